"""Modbus requests and answers on one port, which sensors and the press's controller may share."""

import logging
import math
import threading
from contextlib import suppress
from urllib.parse import urlsplit
from weakref import WeakValueDictionary

from pydantic import Field
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from drivers._control import DeviceError
from drivers._driver import Connect, SerialOptions
from drivers._line import Line, await_bytes, host_overload
from drivers._options import Duration

logging.getLogger("pymodbus").addHandler(logging.NullHandler())  # what it would log is in `problem`

_REFUSALS = {
    1: "it does not know this function; check table",
    2: "it has no such address; addresses count from 0, so a manual's 40001 is register 0",
    3: "it does not accept this value",
}


class BusOptions(SerialOptions):
    baud: int = Field(9600, ge=300, le=12_000_000)
    unit: int = Field(1, ge=1, le=255)
    timeout: Duration = Field(0.15, ge=0.01, le=0.5)


class NoAnswer(DeviceError):
    """One request failed, but the port still works."""

    def __init__(self, message: str, *, silent: bool = False) -> None:
        super().__init__(message)
        self.silent = silent


def check_port(port: str) -> None:
    if port.startswith("tcp://"):
        with suppress(ValueError):
            if urlsplit(port).hostname and urlsplit(port).port:
                return
        raise ValueError('port: write it as "tcp://192.168.0.10:502"')


class Bus:
    """Frames are told apart by length and CRC, since USB hides the silences between them."""

    def __init__(self, port: str, options: BusOptions, connect: Connect) -> None:
        self._port, self._options, self._connect = port, options, connect
        self._tcp = port.startswith("tcp://")
        self._framer = (FramerSocket if self._tcp else FramerRTU)(DecodePDU(is_server=False))
        self._turn, self._next = threading.Lock(), threading.Lock()
        self._line: Line | None = None
        self._transaction, self._quiet_until = 0, 0.0
        self.has_answered = False
        """Whether any unit has, so that the line's settings are right."""
        self._paced = 0.0  # exchanges so far, as long as none was faster than the baud rate
        self.byte_time = (
            0.0 if self._tcp else (9 + options.stop_bits + (options.parity != "none")) / options.baud
        )
        self.echo: bool | None = False if self._tcp else None
        """Whether the adapter hears itself. Only a read can tell: a write's answer equals its request."""

    def line(self) -> Line:
        with self._turn:
            return self._opened()

    def close(self) -> None:
        """The next request opens the port again."""
        with self._turn:
            self._drop()

    def ask(self, request: ModbusPDU, timeout: float) -> tuple[ModbusPDU, float, float]:
        """The answer, and the times between which the unit acted on the request."""
        with self._next:  # so that a busy reader cannot keep a stop waiting for more than one request
            self._turn.acquire()
        try:
            return self._exchange(self._opened(), request, timeout)
        except NoAnswer:
            raise
        except DeviceError:
            self._drop()
            raise
        finally:
            self._turn.release()

    def _opened(self) -> Line:
        if self._line is None:
            options = self._options
            self._line = self._connect(self._port, options.baud, options.parity, options.stop_bits)
        return self._line

    def _drop(self) -> None:
        if self._line is not None:
            self._line.close()
        self._line, self.echo = None, False if self._tcp else None

    def _exchange(self, line: Line, request: ModbusPDU, timeout: float) -> tuple[ModbusPDU, float, float]:
        self._transaction = self._transaction % 0xFFFF + 1
        request.transaction_id = self._transaction if self._tcp else 0
        frame, heard, reply, answer = self._framer.buildFrame(request), b"", b"", None
        line.pause(self._quiet_until - line.now())
        line.read()
        asked = line.now()
        line.write(frame)
        deadline = asked + timeout + self.byte_time * (len(frame) + 8 + 2 * request.count)
        reading = request.function_code <= 4 and not self._tcp
        while answer is None and len(heard) < 1024 and (more := await_bytes(line, deadline)):
            heard += more
            if reading and not frame[:-1].startswith(heard):
                self.echo = heard.startswith(frame)
            reply = heard[len(frame) :] if self.echo else heard
            if not (reading and frame.startswith(heard)):
                answer = self._answer_in(reply, request)
        answered = line.now()
        gap = 0.0 if self._tcp else max(3.5 * self.byte_time, 0.00175)  # RTU's silence between frames
        self._quiet_until = answered + (gap if answer is not None else 0.02)  # outlasts a USB burst
        unit = f"unit {request.dev_id}"
        if answer is None:
            if overload := host_overload(line):
                raise NoAnswer(overload, silent=not reply)
            proven = self._tcp or (self.has_answered and not reply)
            check = "unit" if proven else f"unit, parity and the baud rate (now {self._options.baud})"
            if reply:
                raise NoAnswer(f"{unit}'s answer is corrupt; check the line's termination, {check}")
            raise NoAnswer(f"{unit} does not answer; check its power, the wiring, {check}", silent=True)
        self.has_answered = True
        if answer.isError():
            cause = _REFUSALS.get(answer.exception_code, f"exception code {answer.exception_code}")
            raise NoAnswer(f"{unit} refuses address {request.address}: {cause}")
        # A slow line spends most of the wait on the wire. But a bridge may be faster than its baud rate.
        on_wire = self.byte_time * (len(frame) + len(reply))
        self._paced = self._paced + 1 if answered - asked > on_wire else -math.inf
        if self._paced > 6 and on_wire > 0.004:  # not by chance, and well above the host's own jitter
            asked, answered = asked + self.byte_time * len(frame), answered - self.byte_time * len(reply)
        return answer, asked, answered

    def _answer_in(self, reply: bytes, request: ModbusPDU) -> ModbusPDU | None:
        try:
            answer = self._framer.handleFrame(reply, request.dev_id, request.transaction_id)[1]
        except (ModbusException, ValueError, IndexError):
            return None
        if answer is None or answer.function_code & 0x7F != request.function_code:
            return None
        short = request.function_code in (3, 4) and len(answer.registers) != request.count
        return None if short and not answer.isError() else answer


_buses: WeakValueDictionary[tuple[str, Connect], Bus] = WeakValueDictionary()
_buses_lock = threading.Lock()


def bus_on(port: str, options: BusOptions, connect: Connect) -> Bus:
    """A port can be opened only once, so all who use it get the same bus."""
    with _buses_lock:
        bus = _buses.get((port, connect))
        if bus is None or bus._options.baud != options.baud:
            bus = _buses[port, connect] = Bus(port, options, connect)
        return bus
