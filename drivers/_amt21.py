"""Same Sky (CUI) AMT21 absolute encoders, polled over RS-485."""

from math import tau
from typing import Literal

import numpy as np
from pydantic import Field, StrictBool

from drivers._bus import NoAnswer, SharedBus
from drivers._channel import Channel, Quantity
from drivers._control import DeviceError
from drivers._driver import Connect, SerialDriver, SerialOptions
from drivers._line import Line, await_bytes, gather
from drivers._options import Frequency, Length
from drivers._polling import Polling
from drivers._samples import Samples

_COUNTS = 1 << 14
_TIMEOUT = 0.1  # seconds; several times a USB adapter's latency timer
_QUIET = 0.025  # seconds; longer than a USB adapter holds back a reply
_BLOCK = 0.003  # seconds of polls in one block: no longer than the batch that a stop request waits for


class Amt21Options(SerialOptions):
    baud: int = Field(2_000_000, ge=9600, le=2_000_000)
    address: int = Field(0x54, ge=0, le=0xFC, multiple_of=4)
    bits: Literal[12, 14] = 14
    rate: Frequency = Field(2000.0, ge=10, le=20_000)
    counts_turns: StrictBool = False
    scale: Length | None = Field(None, gt=0)
    """For one that measures a slide, by a rack or a wire, within one turn: the length of a count."""


def decode(reply: bytes) -> int | None:
    """The 14 data bits of a reply, or None unless its odd and its even bits each have odd parity."""
    word = int.from_bytes(reply, "little")
    sound = len(reply) == 2 and (word & 0xAAAA).bit_count() & (word & 0x5555).bit_count() & 1
    return word % _COUNTS if sound else None


class _Bus(SharedBus):
    """A reply names neither its request nor its sender, and the parity also passes swapped bytes.

    So there is one request at a time and an exact byte count, and after any doubt the line must fall quiet.
    """

    def __init__(self, port: str, options: SerialOptions, connect: Connect) -> None:
        super().__init__(port, options, connect)
        self.echo: bool | None = None
        self.strays = 0
        """How often bytes came unasked, so that the reply before was an earlier request's, or part of one."""
        self._in_step = False

    def ask(self, address: int, command: int) -> tuple[int, float, float]:
        """The value, and when it was asked for and answered. A `NoAnswer` holds nothing but `silent`."""
        with self.turn() as line:
            if line.read():
                self.strays, self._in_step = self.strays + 1, False
            request, timeout = bytes([command]), self.patience(address, _TIMEOUT)
            if not self._in_step:
                self._get_in_step(line, address, request, timeout)
            asked, reply, echo = line.now(), b"", bool(self.echo)
            line.write(request)
            while len(reply) < 2 + echo and (more := await_bytes(line, asked + timeout)):
                reply += more
            answered, value = line.now(), decode(reply[echo:]) if reply.startswith(request * echo) else None
            if value is None:
                if len(reply) == 2 + echo:  # corrupt, but nothing more is to come
                    gather(line, 0.001)
                    raise NoAnswer("")
                raise self._failure(line, address, reply.removeprefix(request))
            self._note_answer(address, asked, answered)
            return value, asked, answered

    def _get_in_step(self, line: Line, address: int, request: bytes, timeout: float) -> None:
        """Replies that are late come before this one's, so none is owed once the line has been quiet."""
        line.write(request)
        heard, deadline = b"", line.now() + timeout
        while not heard.removeprefix(request) and (more := await_bytes(line, deadline)):
            heard += more
        if heard.removeprefix(request):
            quiet = min(_QUIET + 2 * self.stations[address].round_trip, _TIMEOUT)
            while len(heard) < 100 and (more := await_bytes(line, line.now() + quiet)):
                heard += more
        # Only a lone reply shows that nothing else is on its way, and whether the adapter echoes.
        if decode(heard[-2:]) is None or heard[:-2] not in (b"", request):
            raise self._failure(line, address, heard.removeprefix(request))
        self.echo, self._in_step = len(heard) == 3, True

    def _failure(self, line: Line, address: int, heard: bytes) -> NoAnswer:
        self._in_step = False
        if not heard:
            self._note_timeout(address, line.now())
        return NoAnswer("", silent=not heard)

    def _drop(self) -> None:
        super()._drop()
        self._in_step = False


class _Encoder:
    """One address, and its readings that wait to be handed over."""

    def __init__(self, bus: _Bus, port: str, settings: Amt21Options) -> None:
        self._bus, self.settings, self.polling = bus, settings, Polling(settings.rate, port)
        self.station = bus.stations[settings.address]
        self.rows: list[tuple[float, float, int, int]] = []
        self._turn, self._strays = 0, bus.strays
        self._turns_read: int | None = None

    def poll(self) -> None:
        address, before, self._turns_read = self.settings.address, self._turns_read, None
        count, asked, answered = self._ask(address)
        stamp = self.polling.stamp(asked, answered)
        if self.settings.counts_turns:
            self._turns_read = self._ask(address + 1)[0]
            if before is None or before != self._turns_read:  # the position may be of either turn
                return
            # From 0, this also reads the first count as the signed number that it is.
            self._turn += (before - self._turn + _COUNTS // 2) % _COUNTS - _COUNTS // 2
        if stamp is not None:
            self.rows.append((*stamp, count, self._turn))

    def _ask(self, command: int) -> tuple[int, float, float]:
        try:
            return self._bus.ask(self.settings.address, command)
        finally:
            if self._bus.strays > self._strays:
                del self.rows[-1:]
            self._strays = self._bus.strays


class Amt21(SerialDriver[Amt21Options]):
    options = Amt21Options
    measures = ("angle", "position")
    many_channels = shares_port = True

    @classmethod
    def check(cls, port: str, channel: int, options: Amt21Options) -> None:
        if Channel(channel).quantity is Quantity.ANGLE:
            if options.scale is not None:
                raise ValueError("scale: is for an AMT21 that measures a slide; remove it")
        elif options.scale is None:
            raise ValueError(
                "driver: 'amt21' is for the [encoder]; if it measures this slide by a rack or a wire, "
                'give the length of a count, such as scale = "0.01 mm"'
            )
        elif options.counts_turns:
            raise ValueError("counts_turns: is lost with the power, so a slide must stay within one turn")

    @classmethod
    def place(cls, options: Amt21Options) -> str:
        return f"address 0x{options.address:02X}"

    def open(self) -> None:
        self._bus = self.memory["bus"] = _Bus.on(self.port, self.settings, self.connect)
        self.line = self._bus.join(self)
        self._encoders = {n: _Encoder(self._bus, self.port, each) for n, each in self.channels.items()}
        self._pace = Polling(max(each.rate for each in self.channels.values()))
        self._strays, self.problem = self._bus.strays, ""
        for _ in range(5):
            if self._poll():
                self.errors, self.details["adapter"] = (
                    0,
                    "echoes each request" if self._bus.echo else "no echo",
                )
                return
        raise DeviceError(self.problem)

    def close(self) -> None:
        if hasattr(self, "_bus"):
            self._bus.leave(self)

    def read(self) -> list[Samples]:
        end = self.line.now() + _BLOCK
        while self.line.now() < end:
            self._poll()
        return [
            self._samples(channel, each) for channel, each in self._encoders.items() if len(each.rows) > 1
        ]

    def _poll(self) -> bool:
        """Whether any address answered."""
        self.line.pause(self._pace.delay(self.line.now()))
        answered = False
        for encoder in self._encoders.values():
            if self.line.now() < encoder.station.due:
                continue
            try:
                encoder.poll()
                answered, encoder.station.problem = True, encoder.polling.problem()
            except NoAnswer as error:
                self.errors += 1
                address = f"the address asked is 0x{encoder.settings.address:02X}"
                encoder.station.problem = f"{self.silence(not error.silent)}; {address}"
        self.errors, self._strays = self.errors + self._bus.strays - self._strays, self._bus.strays
        self.problem = next(filter(None, (each.station.problem for each in self._encoders.values())), "")
        return answered

    def _samples(self, channel: int, encoder: _Encoder) -> Samples:
        # The newest row waits until the line has proved quiet after it.
        rows, encoder.rows, settings = encoder.rows[:-1], encoder.rows[-1:], encoder.settings
        time, sigma, count, turn = np.array(rows).T
        step = settings.scale or tau / 2**settings.bits
        return Samples.of(
            channel,
            time,
            count * (step * 2**settings.bits / _COUNTS),
            time_sigma=sigma,
            resolution=step,
            turn=turn if settings.counts_turns else None,
        )
