"""The device's end of a pseudo-terminal, a TCP port or a real serial port."""

import os
import select
import shutil
import socket
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol
from weakref import WeakKeyDictionary

from sim.emulators._modbus_frames import take_tcp

_MOST_CLIENTS = 32  # a controller that restarts leaves its connection open, and `select` takes only so many


class End(Protocol):
    port: str

    def plug(self) -> None: ...

    def unplug(self) -> None: ...

    def receive(self, seconds: float, *, owes: bool = False) -> bytes:
        """Wait up to `seconds` for bytes from the host. `owes` says that an answer is still on its way."""

    def send(self, data: bytes) -> None:
        """What the host does not collect is lost, as on a wire."""

    def close(self) -> None: ...


class PseudoTerminal:
    """`port` is a link that keeps its name through unplugging, as those in /dev/serial/by-id do."""

    def __init__(self, link: Path | None) -> None:
        if not hasattr(os, "openpty"):
            raise OSError("this system has no pseudo-terminals; serve on TCP")
        self._folder = None if link else Path(tempfile.mkdtemp(prefix="hypotwin-"))
        self._link = (link or (self._folder or Path()) / "port").absolute()
        self.port, self._ends = str(self._link), list[int]()

    def plug(self) -> None:
        import tty

        if self._link.is_symlink():
            self._link.unlink()  # left by a rig that was killed; any other file stays, and is an error
        device, host = self._ends = list(os.openpty())
        tty.setraw(host)
        os.set_blocking(device, False)
        self._link.symlink_to(os.ttyname(host))

    def unplug(self) -> None:
        if self._ends and self._link.is_symlink():
            self._link.unlink()
        while self._ends:
            os.close(self._ends.pop())

    def receive(self, seconds: float, *, owes: bool = False) -> bytes:
        if select.select(self._ends[:1], [], [], seconds)[0]:
            with suppress(BlockingIOError):
                return os.read(self._ends[0], 4096)
        return b""

    def send(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._ends[0], data)

    def close(self) -> None:
        self.unplug()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)


class TcpPort:
    """Bytes go to the client that spoke or connected last.

    Modbus is handed on in whole requests, so that one client's half a request cannot spoil another's.
    While an answer is on its way the other clients wait, so that it reaches the one that asked.
    """

    def __init__(self, scheme: str, number: int, host: str = "127.0.0.1") -> None:
        self._scheme, self._host, self._number, self.port = scheme, host, number, ""
        self._sockets: list[socket.socket] = []
        self._asker: socket.socket | None = None
        self._begun: WeakKeyDictionary[socket.socket, bytes] = WeakKeyDictionary()

    def plug(self) -> None:
        self._sockets = [socket.create_server((self._host, self._number))]
        self._number = self._sockets[0].getsockname()[1]
        self.port = f"{self._scheme}://{self._host}:{self._number}"

    def unplug(self) -> None:
        while self._sockets:
            self._sockets.pop().close()

    close = unplug

    def receive(self, seconds: float, *, owes: bool = False) -> bytes:
        owed = owes and self._scheme == "tcp"
        if not (heeded := [each for each in self._sockets if each is self._asker or not owed]):
            time.sleep(seconds)
            return b""
        for ready in select.select(heeded, [], [], seconds)[0][:1]:
            if ready is self._sockets[0]:
                self._accept()
                continue
            self._sockets.remove(ready)
            with suppress(OSError):
                if data := ready.recv(4096):
                    self._sockets.append(ready)
                    self._asker = ready
                    return self._whole(ready, data) if self._scheme == "tcp" else data
            ready.close()
        return b""

    def send(self, data: bytes) -> None:
        for client in [self._asker] if self._scheme == "tcp" and self._asker else self._sockets[1:][-1:]:
            with suppress(OSError):
                client.send(data)

    def _accept(self) -> None:
        with suppress(ConnectionError):  # it has gone already
            client = self._sockets[0].accept()[0]
            self._sockets.append(client)
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if len(self._sockets) > _MOST_CLIENTS + 1:
            self._sockets.pop(1).close()  # the one that has been silent longest

    def _whole(self, client: socket.socket, data: bytes) -> bytes:
        requests, self._begun[client] = take_tcp(self._begun.get(client, b"") + data)
        return b"".join(request.framed(request.pdu) for request in requests)


class SerialPort:
    """A real port cannot vanish, so while it is unplugged it is only silent."""

    def __init__(self, port: str, baud: int, parity: str, stop_bits: int) -> None:
        import serial

        self.port = port
        self._serial = serial.serial_for_url(
            port,
            baud,
            parity=parity[0].upper(),
            stopbits=stop_bits,
            timeout=0,
            write_timeout=0.05,
            exclusive=True,
        )

    def plug(self) -> None:
        self._serial.read(65536)

    def unplug(self) -> None:
        pass

    def receive(self, seconds: float, *, owes: bool = False) -> bytes:
        deadline = time.perf_counter() + seconds
        while not (data := self._serial.read(4096)) and time.perf_counter() < deadline:
            time.sleep(0.0001)
        return data

    def send(self, data: bytes) -> None:
        import serial

        with suppress(serial.SerialTimeoutException):
            self._serial.write(data)

    def close(self) -> None:
        self._serial.close()
