"""Modbus requests and answers on one port, which sensors and the press's controller may share."""

import logging
import math
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from pydantic import Field
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from drivers._bus import NoAnswer, SharedBus
from drivers._driver import Connect, SerialOptions
from drivers._line import Line, await_bytes, host_overload
from drivers._modbus_answers import LAST_READ, Sent, Unanswered, answer_head, rtu_frame, tcp_frame
from drivers._options import Duration

logging.getLogger("pymodbus").addHandler(logging.NullHandler())  # what it would log is in `problem`

_REFUSALS = {
    1: "it does not know this function; check table",
    2: "it has no such address; addresses count from 0, so a manual's 40001 is register 0",
    3: "it does not accept this value",
}
_UNREACHED = (b"\x0a", b"\x0b")  # a gateway's exception codes for a unit that it cannot reach
_LATE_HOLD = 2.0  # seconds after a late answer, in which a unit's silence is put down to that
_MOST_HEARD = 4096  # bytes; a backlog of some answers, but no end of noise


class BusOptions(SerialOptions):
    baud: int = Field(9600, ge=300, le=12_000_000)
    unit: int = Field(1, ge=0, le=255)
    timeout: Duration = Field(0.15, ge=0.01, le=0.5)


def check_port(port: str, unit: int = 1) -> None:
    if port.startswith("tcp://"):
        with suppress(ValueError):
            if urlsplit(port).hostname and urlsplit(port).port:
                return
        raise ValueError('port: write it as "tcp://192.168.0.10:502"')
    if unit == 0:
        raise ValueError("unit: on a serial line 0 addresses every unit and none answers; use 1 to 247")


class _Exchange(NamedTuple):
    pdu: bytes | None
    asked: float
    answered: float
    garbled: bool = False
    late: bool = False
    """The answer to an earlier request came."""


class Bus(SharedBus):
    """Frames are told apart by length and CRC, since USB hides the silences between them."""

    def __init__(self, port: str, options: SerialOptions, connect: Connect) -> None:
        super().__init__(port, options, connect)
        self._tcp, self._decoder = port.startswith("tcp://"), DecodePDU(is_server=False)
        self._framer = (FramerSocket if self._tcp else FramerRTU)(self._decoder)
        self._transaction, self._quiet_until = 0, 0.0
        self._unanswered: defaultdict[int, Unanswered] = defaultdict(Unanswered)
        self._late_at: defaultdict[int, float] = defaultdict(lambda: -math.inf)
        self.has_answered = False
        """Whether any unit has, so that the line's settings are right."""
        self._paced = 0.0  # exchanges so far, as long as none was faster than the baud rate
        self.byte_time = (
            0.0 if self._tcp else (9 + options.stop_bits + (options.parity != "none")) / options.baud
        )
        self.echo: bool | None = False if self._tcp else None
        """Whether the adapter hears itself. Only a read can tell: a write's answer equals its request."""

    def ask(self, request: ModbusPDU, timeout: float) -> tuple[ModbusPDU, float, float]:
        """The answer, and the times between which the unit acted on the request."""
        unit = request.dev_id
        if request.function_code <= LAST_READ and self._unanswered[unit].reads:
            self._get_in_step(request, timeout)
        with self.turn() as line:
            if request.function_code <= LAST_READ and self._unanswered[unit].could_pass_for(
                request, line.now()
            ):
                raise NoAnswer(f"unit {unit} owes another reader an answer", silent=True)
            exchange = self._exchange(line, request, timeout)
            if exchange.pdu is None:
                raise self._failure(line, unit, exchange)
            self.has_answered = True
            self._note_answer(unit, exchange.asked, exchange.answered)
        answer = self._decoder.decode(exchange.pdu)
        if answer.isError():
            cause = _REFUSALS.get(answer.exception_code, f"exception code {answer.exception_code}")
            raise NoAnswer(f"unit {unit} refuses address {request.address}: {cause}")
        return answer, exchange.asked, exchange.answered

    def _get_in_step(self, request: ModbusPDU, timeout: float) -> None:
        owed = self._unanswered[request.dev_id]
        with self.turn() as line:
            if owed.could_pass_for(request, line.now()):
                exchange = self._exchange(line, owed.marker_for(request), timeout, is_marker=True)
                if owed.could_pass_for(request, line.now()):
                    raise self._failure(line, request.dev_id, exchange)

    def _drop(self) -> None:
        super()._drop()
        self.echo = False if self._tcp else None

    def _exchange(self, line: Line, request: ModbusPDU, timeout: float, is_marker: bool = False) -> _Exchange:
        self._transaction = self._transaction % 0xFFFF + 1
        request.transaction_id = self._transaction if self._tcp else 0
        frame, reading = self._framer.buildFrame(request), request.function_code <= LAST_READ
        line.pause(self._quiet_until - line.now())
        line.read()
        asked = line.now()
        # A write sets a state, so the answer to an equal one is as good as its own.
        owed = self._unanswered[request.dev_id] if reading else Unanswered()
        owed.reads.append(sent := Sent(answer_head(request), request.transaction_id, asked, is_marker))
        line.write(frame)
        deadline = asked + timeout + self.byte_time * (len(frame) + 8 + 2 * request.count)
        heard, reply, used, pdu, late, refused = b"", b"", 0, None, False, False
        while sent in owed.reads and len(heard) < _MOST_HEARD and (more := await_bytes(line, deadline)):
            heard += more
            if reading and not self._tcp and frame in heard:
                self.echo = True
            if reading and self.echo is not False and frame.startswith(heard):
                continue
            reply = heard.replace(frame, b"", 1) if self.echo else heard
            while sent in owed.reads and (
                found := tcp_frame(reply, used, {each.transaction for each in owed.reads})
                if self._tcp
                else rtu_frame(reply, used, request.dev_id)
            ):
                used, own_number = found.end, found.transaction == sent.transaction
                if found.pdu[0] & 0x80 and found.pdu[1:] in _UNREACHED:
                    deadline = -math.inf if own_number else deadline  # the unit may yet answer the gateway
                elif (settled := owed.settle(found)) is sent and own_number:
                    pdu = found.pdu
                elif settled is not None:
                    refused, late = refused or found.pdu[0] > 0x80, late or found.pdu[0] < 0x80
        answered, garbled = line.now(), pdu is None and len(reply) > used
        # A marker's refusal was put down to the read before it. Or this read's own answer came, but corrupt.
        whole = reading and owed.reads == [sent] and len(reply) == 5 + sent.head[1] and not self._tcp
        if sent in owed.reads and ((is_marker and refused) or (garbled and whole)):
            owed.reads.remove(sent)
        gap = 0.0 if self._tcp else max(3.5 * self.byte_time, 0.00175)  # RTU's silence between frames
        self._quiet_until = answered + (0.02 if garbled else gap)  # outlasts a USB burst
        if pdu is None:
            return _Exchange(None, asked, answered, garbled, late)
        if reading and not self._tcp:
            self.echo = frame in heard
        # A slow line spends most of the wait on the wire. But a bridge may be faster than its baud rate.
        on_wire = self.byte_time * (len(frame) + len(pdu) + 3)
        self._paced = self._paced + 1 if answered - asked > on_wire else -math.inf
        if self._paced > 6 and on_wire > 0.004:  # not by chance, and well above the host's own jitter
            asked, answered = asked + self.byte_time * len(frame), answered - self.byte_time * (len(pdu) + 3)
        return _Exchange(pdu, asked, answered)

    def _failure(self, line: Line, unit: int, exchange: _Exchange) -> NoAnswer:
        self._note_timeout(unit, exchange.answered)
        if overload := host_overload(line):
            return NoAnswer(overload, silent=not exchange.garbled)
        self._late_at[unit] = exchange.answered if exchange.late else self._late_at[unit]
        if exchange.answered - self._late_at[unit] < _LATE_HOLD:
            return NoAnswer(
                f"unit {unit} answers too late; raise timeout, or relieve the unit or its gateway"
            )
        proven = self._tcp or (self.has_answered and not exchange.garbled)
        check = "unit" if proven else f"unit, parity and the baud rate (now {self._options.baud})"
        if exchange.garbled:
            return NoAnswer(f"unit {unit}'s answer is corrupt; check the line's termination, {check}")
        return NoAnswer(f"unit {unit} does not answer; check its power, the wiring, {check}", silent=True)
