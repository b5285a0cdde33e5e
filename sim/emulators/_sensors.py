"""The optoNCDT laser, and a microcontroller that prints lines."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from kinematics import Floats, Integers
from sim._plant import Plant
from sim.emulators._emulator import Emulator, Keys

_ORDER = ("SHUTTER", "COUNTER", "TIMESTAMP_LO", "TIMESTAMP_HI", "INTENSITY", "DIST1", "STATE", "DIST_RAW")
_SHIFTS = np.array([0, 6, 12])
_TAGS = np.array([0, 64, 128]), np.array([0, 64, 192])  # of a frame's first value, and of the others


class OptoNcdtEmulator(Emulator):
    """An ILD1320. Set `fault` to a fault value such as 262076 (no peak) to blind it.

    `settings` holds what is in force, and `output` is the one that it has saved.
    """

    fault: int | None = None

    def __init__(
        self,
        plant: Plant,
        channel: int,
        *,
        range: float = 0.05,
        rate: float = 2000.0,
        extras: tuple[str, ...] = (),
        lag_cycles: float = 3,
        refuses: tuple[str, ...] = (),
        output: str = "NONE",
    ) -> None:
        self._channel, self._range, self._lag, self._refuses = channel, range, lag_cycles, refuses
        self._saved = rate, extras, output
        super().__init__(plant)

    def power_up(self, time: float) -> None:
        super().power_up(time)
        self._rate, self._extras, output = self._saved
        self.settings = {"OUTPUT": output, "OUTHOLD": "INFINITE", "OUTREDUCECOUNT": "1"}
        self._stream(1 / self._rate if output == "RS422" else None, time)

    def receive(self, data: bytes, time: float) -> bytes:
        return "".join(f"{self._obey(line.split(), time)}\r\n->" for line in self._lines(data)).encode()

    def _names(self) -> list[str]:
        return [
            n for n in _ORDER if n == "DIST1" or n.removesuffix("_LO").removesuffix("_HI") in self._extras
        ]

    def _obey(self, words: list[str], time: float) -> str:
        match words:
            case [command, *_] if command in self._refuses:
                pass
            case ["GETINFO"]:
                size = self._range * 1e3
                return f"Name:          ILD1320-{size:g}\r\nSerial:        1\r\nMeasuring range: {size:.2f}mm"
            case ["GETOUTINFO_RS422"]:
                return f"GETOUTINFO_RS422 {' '.join(self._names())}"
            case ["OUTPUT", "NONE" | "ANALOG" | "RS422" as output]:
                self._stream(1 / self._rate if output == "RS422" else None, time)
                self.settings["OUTPUT"] = output
                return ""
            case ["OUTADD_RS422"]:
                return f"OUTADD_RS422 {' '.join(self._extras) or 'NONE'}"
            case ["OUTADD_RS422", *extras]:
                self._extras = tuple(extras)
                return ""
            case ["MEASRATE"]:
                return f"MEASRATE {self._rate / 1e3:.3f}"
            case ["MEASRATE", "0.25" | "0.5" | "1" | "2" | "4" | "8" as rate]:
                self._rate = float(rate) * 1e3
                return ""
            case ["MASTERMV"]:
                return "MASTERMV NONE"
            case [name] if name in self.settings:
                return f"{name} {self.settings[name]}"
            case ["OUTHOLD" | "OUTREDUCECOUNT" as name, value]:
                self.settings[name] = value
                return ""
        return "E210 Unknown command"

    def _frames(self, times: Floats, numbers: Integers) -> bytes:
        names = self._names()
        measured = times - self._lag / self._rate - 30 * len(names) / 921_600
        counts = np.rint((self._measure(self._channel, measured) / self._range + 0.01) / 1.02 * 65520)
        counts = np.where(counts < 0, 262077, np.where(counts > 65520, 262078, counts))
        known: dict[str, ArrayLike] = {"DIST1": counts if self.fault is None else self.fault}
        if self._extras:
            ticks = np.rint(numbers * 1e5 / self._rate)
            known["COUNTER"] = numbers % 2**18
            known["TIMESTAMP_LO"], known["TIMESTAMP_HI"] = ticks % 65536, ticks // 65536 % 65536
        frames = np.empty((times.size, len(names), 3), dtype=np.uint8)
        for column, name in enumerate(names):
            value = np.asarray(known.get(name, 500), dtype=np.int64)
            frames[:, column] = (value[..., None] >> _SHIFTS & 63) + _TAGS[column > 0]
        return frames.tobytes()


class TextEmulator(Emulator):
    """Prints from power-up on. Without a rate: 1000 lines a second, or what its baud rate carries."""

    def __init__(self, plant: Plant, channels: Mapping[int, Keys], *, first_tick: int = 0) -> None:
        self._channels, self._keys, self._first_tick = channels, next(iter(channels.values())), first_tick
        self._width = max(self._keys["time_column"] or 0, *(keys["column"] for keys in channels.values()))
        self._wire = 11 * self._width * 10 / self._keys["baud"]
        super().__init__(plant)

    def power_up(self, time: float) -> None:
        super().power_up(time)
        self._stream(1 / self._keys["rate"] if self._keys["rate"] else max(0.001, 1.25 * self._wire), time)

    def _frames(self, times: Floats, numbers: Integers) -> bytes:
        table = np.zeros((times.size, self._width))
        for channel, keys in self._channels.items():
            whole = (keys["counts_per_turn"] or 0) > 400
            table[:, keys["column"] - 1] = self._number(channel, keys, times - self._wire, whole=whole)
        if column := self._keys["time_column"]:
            ticks = np.rint(numbers * self._period / self._keys["time_unit"]) + self._first_tick
            table[:, column - 1] = ticks % 2 ** self._keys["time_bits"]
        rows = (
            ",".join(f"{x:10.0f}" if x == int(x) else f"{x:10.7g}" for x in row) for row in table.tolist()
        )
        return "".join(f"{row}\n" for row in rows).encode()
