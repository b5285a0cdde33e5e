"""Same Sky (CUI) AMT21 absolute encoders, polled over RS-485."""

from math import tau
from typing import Literal

import numpy as np
from pydantic import Field, StrictBool

from drivers._control import DeviceError
from drivers._driver import SerialDriver, SerialOptions
from drivers._line import await_bytes, gather
from drivers._options import Frequency
from drivers._polling import Polling
from drivers._samples import Samples

_COUNTS = 1 << 14
_TIMEOUT = 0.1  # seconds; several times a USB adapter's latency timer
_BLOCK = 0.008  # seconds of polls in one block: shorter than the monitor's batch


class Amt21Options(SerialOptions):
    baud: int = Field(2_000_000, ge=9600, le=2_000_000)
    address: int = Field(0x54, ge=0, le=0xFC, multiple_of=4)
    bits: Literal[12, 14] = 14
    rate: Frequency = Field(2000.0, ge=10, le=20_000)
    counts_turns: StrictBool = False


def decode(reply: bytes) -> int | None:
    """The 14 data bits of a reply, or None unless its odd and its even bits each have odd parity."""
    word = int.from_bytes(reply, "little")
    sound = len(reply) == 2 and (word & 0xAAAA).bit_count() & (word & 0x5555).bit_count() & 1
    return word % _COUNTS if sound else None


class Amt21(SerialDriver[Amt21Options]):
    """The parity also passes swapped bytes, so there is one request at a time and an exact byte count."""

    options = Amt21Options
    measures = ("angle",)

    def set_up(self) -> None:
        self._polling = Polling(self.settings.rate)
        self._turn: int | None = None
        self._turns_read: int | None = None
        self._rows: list[tuple[float, float, int, int]] = []
        request, heard, echoes = bytes([self.settings.address]), b"", []
        for _ in range(5):
            self.line.read()
            self.line.write(request)
            reply = await_bytes(self.line, self.line.now() + _TIMEOUT) + gather(self.line, 0.025)
            if decode(reply[-2:]) is not None and reply[:-2] in (b"", request):
                echoes.append(len(reply) == 3)
            heard += reply.removeprefix(request)
            if echoes[-2:] in ([True, True], [False, False]):
                self._echo = echoes[-1]
                self.details["adapter"] = "echoes each request" if self._echo else "no echo"
                return
        raise DeviceError(f"{self.silence(heard)}; the address asked is 0x{self.settings.address:02X}")

    def read(self) -> list[Samples]:
        end = self.line.now() + _BLOCK
        while self.line.now() < end:
            self._poll()
        # The newest row waits until the line has proved quiet after it.
        rows, self._rows = self._rows[:-1], self._rows[-1:]
        if not rows:
            return []
        self.problem = self._polling.problem()
        time, sigma, count, turn = np.array(rows).T
        return [
            Samples.of(
                self.channel,
                time,
                count * (tau / _COUNTS),
                time_sigma=sigma,
                resolution=tau / 2**self.settings.bits,
                turn=turn if self.settings.counts_turns else None,
            )
        ]

    def _poll(self) -> None:
        self.line.pause(self._polling.delay(self.line.now()))
        if self.line.read():  # so the last reply was an earlier request's, or part of one
            self.errors += 1
            del self._rows[-1:]
        asked = self.line.now()
        count = self._ask(self.settings.address)
        if count is None:
            return
        stamp = self._polling.stamp(asked, self.line.now())
        turn = self._read_turn() if self.settings.counts_turns else 0
        if stamp is not None and turn is not None:
            self._rows.append((*stamp, count, turn))

    def _read_turn(self) -> int | None:
        """The turn, if it was the same before and after the position was read."""
        before, self._turns_read = self._turns_read, self._ask(self.settings.address + 1)
        if before is None or before != self._turns_read:
            return None
        last = before if self._turn is None else self._turn
        self._turn = last + (before - last + _COUNTS // 2) % _COUNTS - _COUNTS // 2
        return self._turn

    def _ask(self, command: int) -> int | None:
        request, reply = bytes([command]), b""
        self.line.write(request)
        deadline = self.line.now() + _TIMEOUT
        while len(reply) < 2 + self._echo and (more := await_bytes(self.line, deadline)):
            reply += more
        value = decode(reply[self._echo :]) if reply.startswith(request * self._echo) else None
        if value is None:
            self.errors += 1
            self.problem = self.silence(reply.removeprefix(request))
            gather(self.line, 0.001)
        return value
