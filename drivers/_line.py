"""The bytes of one port, and the clock by which they are timed."""

import errno
import math
import os
import select
import socket
import time
from contextlib import suppress
from typing import Protocol

from drivers._control import DeviceError
from drivers._port import Port
from drivers._samples import now

_LATE_WAKE_UP = 0.05  # seconds; a loaded host wakes a thread within 10 ms or so, and drivers wait 100 ms
_OVERLOAD_HOLD = 2.0  # seconds; long enough for a reconnect, and for the alarm to be raised
_LOST = "was lost"


class Line(Protocol):
    """A driver does all its waiting through its line, so that it also runs in virtual time."""

    def now(self) -> float: ...

    def pause(self, seconds: float) -> None: ...

    def wait(self, seconds: float) -> None:
        """Return when there are bytes to read, or after `seconds`."""

    def read(self) -> bytes:
        """Whatever has arrived, without waiting."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialLine:
    """A serial port, any pyserial URL, or tcp://host:port. Every failure is a `DeviceError`."""

    last_delay = (-math.inf, 0.0)
    """When the host last woke any port's thread much too late, and by how much."""

    def __init__(self, port: str, baud: int, parity: str = "none", stop_bits: int = 1) -> None:
        import serial

        self._port = port = str(Port(port))
        # pyserial's RFC 2217 takes no write timeout, and with a read timeout of 0 gives single bytes.
        self._telnet = port.lower().startswith("rfc2217://")
        if self._telnet:  # a server whose port has no modem lines never confirms them
            port += "&ign_set_control" if "?" in port else "?ign_set_control"
        try:
            self._serial = serial.serial_for_url(
                port.replace("tcp://", "socket://", 1),
                baudrate=baud,
                parity=parity[0].upper(),
                stopbits=stop_bits,
                timeout=0.5 if self._telnet else 0,
                write_timeout=None if self._telnet else 0.5,
                exclusive=True,
            )
        except Exception as error:
            raise self._failure(error, "cannot be opened") from None
        # Only Linux drivers of real adapters know the request.
        with suppress(AttributeError, ValueError, OSError, NotImplementedError):
            getattr(self._serial, "set_low_latency_mode")(True)  # noqa: B009
        with suppress(AttributeError, OSError):  # or a request after an unanswered one waits for its ACK
            getattr(self._serial, "_socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # noqa: B009
        self._descriptor: int | None = None
        with suppress(AttributeError, OSError):
            self._descriptor = self._serial.fileno()
        self._terminal = self._descriptor if type(self._serial) is serial.Serial else None
        self._ready = False

    now = staticmethod(now)

    # These run thousands of times a second, and each system call lets another thread have the interpreter.
    # So a terminal is read and written directly. Whatever is unusual goes to pyserial.

    def pause(self, seconds: float) -> None:
        if seconds > 0:
            due = now() + seconds
            time.sleep(seconds)
            _note_delay(due)

    def wait(self, seconds: float) -> None:
        due = now() + max(seconds, 0.0)
        try:
            if self._descriptor is not None:
                self._ready = bool(select.select([self._descriptor], [], [], max(seconds, 0.0))[0])
            else:
                while not self._serial.in_waiting and now() < due:
                    time.sleep(0.0002)
        except Exception as error:
            raise self._failure(error, _LOST) from None
        _note_delay(due)

    def read(self) -> bytes:
        try:
            if self._telnet:
                return self._serial.read(self._serial.in_waiting)
            data = part = self._read_once()
            while len(part) > 2000 and len(data) < 1 << 20:  # a terminal hands over 4 kB at a time
                part = self._read_once()
                data += part
        except Exception as error:
            raise self._failure(error, _LOST) from None
        return data

    def write(self, data: bytes) -> None:
        try:
            if self._terminal is not None:
                with suppress(BlockingIOError):
                    data = data[os.write(self._terminal, data) :]
            if data:
                self._serial.write(data)
        except Exception as error:
            raise self._failure(error, _LOST) from None

    def close(self) -> None:
        self._terminal = None  # its number may be given to another file
        with suppress(Exception):
            self._serial.close()

    def _read_once(self) -> bytes:
        was_ready, self._ready = self._ready, False
        if self._terminal is not None:
            with suppress(BlockingIOError):
                # One that was hung up is always ready, and always empty.
                if (data := os.read(self._terminal, 4096)) or not was_ready:
                    return data
        return self._serial.read(65536)

    def _failure(self, error: Exception, event: str) -> DeviceError:
        """pyserial lets OSError, ValueError and termios.error through."""
        return DeviceError(f"the port {event}: {self._cause(error, event)}")

    def _cause(self, error: Exception, event: str) -> str:
        number = getattr(error, "errno", None)
        if "://" in self._port and not isinstance(error, ValueError):
            return (
                f"check the address, the network cable and the device's power ({error.__context__ or error})"
            )
        if number == errno.ENOENT:
            return "there is no such port; is the adapter plugged in? `hypotwin probe` lists the ports"
        if number == errno.EACCES:
            return "permission denied; on Linux, add this user to the group dialout"
        if number in (errno.EAGAIN, errno.EBUSY):
            return "another program has it open"
        return "was the adapter unplugged?" if event == _LOST else str(error)


def _note_delay(due: float) -> None:
    if (delay := now() - due) > _LATE_WAKE_UP:
        SerialLine.last_delay = (due + delay, delay)


def host_overload(line: Line) -> str:
    """Words for a host too busy to serve its ports, which looks like a bad line. Empty if it keeps up."""
    when, delay = SerialLine.last_delay
    if not isinstance(line, SerialLine) or now() - when > _OVERLOAD_HOLD:
        return ""
    return (
        f"this computer is overloaded and served the port {delay * 1e3:.0f} ms late; "
        "end other programs, or give hypotwin more processor time"
    )


def gather(line: Line, seconds: float) -> bytes:
    """All that arrives within `seconds`."""
    line.pause(seconds)
    return line.read()


def await_bytes(line: Line, deadline: float) -> bytes:
    """The next bytes to arrive, or none if the line stays silent until `deadline`."""
    while True:
        left = deadline - line.now()
        line.wait(left)
        if (data := line.read()) or left <= 0:
            return data
