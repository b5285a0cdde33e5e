"""The GSV-8 strain-gauge amplifier."""

import struct
from collections.abc import Mapping

import numpy as np

from kinematics import Floats, Integers
from sim._plant import Plant
from sim.emulators._emulator import Emulator, Keys

_STOP, _START, _GET_VALUE, _READ_RATE, _WRITE_RATE = 0x23, 0x24, 0x3B, 0x8A, 0x8B
_OK, _UNKNOWN_COMMAND, _TOO_LARGE, _WRITE_PROTECTED = 0x00, 0x40, 0x54, 0x71
_VALUE_BYTES = {"int16": 2, "int24": 3, "float32": 4}


class Gsv8Emulator(Emulator):
    """Streams from power-up on, at a `rate` that it saves. `commands` lists the last that it was sent.

    A force beyond `range`, in newtons, or beyond an integer format is clipped and sets the overload bit.
    """

    range, six_axis_error, write_protected, highest_rate = np.inf, False, False, 12_000.0

    def __init__(self, plant: Plant, channels: Mapping[int, Keys], *, rate: float = 1000.0) -> None:
        self._channels, self._keys, self.rate = channels, next(iter(channels.values())), rate
        self._values = max(keys["column"] for keys in channels.values())
        self._value_bytes = _VALUE_BYTES[self._keys["format"]]
        self.commands: list[int] = []
        super().__init__(plant)

    def power_up(self, time: float) -> None:
        super().power_up(time)
        self._stream(1 / self.rate, time)

    def receive(self, data: bytes, time: float) -> bytes:
        self._heard, answers = self._heard + data, b""
        while len(self._heard) >= 4:
            start, head, command = self._heard[:3]
            size = 4 + head % 16 if (start, head >> 4) == (0xAA, 0x9) else 0
            if len(self._heard) < size:
                break
            sound = size > 0 and self._heard[size - 1] == 0x85
            if sound:
                answers += self._obey(command, self._heard[3 : size - 1], time)
            self._heard = self._heard[size if sound else 1 :]
        return answers

    def _obey(self, command: int, payload: bytes, time: float) -> bytes:
        self.commands = [*self.commands[-99:], command]
        code, answer = _OK, b""
        if command == _GET_VALUE:
            return self._frames(np.array([time]), np.array([0]))
        if command in (_STOP, _START):
            self._stream(1 / self.rate if command == _START else None, time)
        elif command == _READ_RATE:
            answer = struct.pack(">f", self.rate)
        elif command != _WRITE_RATE or len(payload) != 4:
            code = _UNKNOWN_COMMAND
        elif self.write_protected:
            code = _WRITE_PROTECTED
        elif 1 <= (rate := struct.unpack(">f", payload)[0]) <= self.highest_rate:
            self.rate = rate
            self._stream(1 / rate if self._period else None, time)
        else:
            code = _TOO_LARGE
        return bytes([0xAA, 0x50 + len(answer), code, *answer, 0x85])

    def _frames(self, times: Floats, numbers: Integers) -> bytes:
        size, whole = self._values * self._value_bytes + 4, self._value_bytes < 4
        middle, on_wire = 2 ** (8 * self._value_bytes - 1), size * 10 / self._keys["baud"]
        measured = times - (on_wire if on_wire < 1 / self.rate else 0.0)  # any faster, and it is on USB
        table, overload = np.zeros((times.size, self._values)), np.zeros(times.size, dtype=np.bool_)
        for channel, keys in self._channels.items():
            number = self._number(channel, keys, measured, whole=whole)
            limit = min(self.range / keys["scale"], middle - 1 if whole else np.inf)
            table[:, keys["column"] - 1] = np.clip(number, -limit, limit)
            overload |= np.abs(number) > limit
        words = (table + middle).astype(">u4") if whole else table.astype(">f4")
        payload = words[:, :, None].view(np.uint8)[:, :, -self._value_bytes :].reshape(times.size, -1)
        status = 0x80 + 16 * (self._value_bytes - 1) + 2 * self.six_axis_error + overload
        start, head, end = (np.full(times.size, byte) for byte in (0xAA, 0x10 + self._values - 1, 0x85))
        return np.column_stack([start, head, status, payload, end]).astype(np.uint8).tobytes()
