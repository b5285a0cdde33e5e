"""Modbus units on one bus: sensors, and the press's controller."""

import math
import struct
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from drivers import Channel, DeviceError, PressControl, Quantity
from sim._plant import Plant
from sim.emulators._emulator import Emulator, Keys

_CODES = {"uint16": "H", "int16": "H", "uint32": "I", "int32": "I", "float32": "f"}


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


class ModbusEmulator(Emulator):
    """Knows functions 1, 3, 4, 5 and 6. `writes` lists the last accepted (function, address, value).

    A unit with a `scan` measures at the start of each, and holds its values until the next.
    """

    def __init__(
        self,
        plant: Plant | None,
        channels: Mapping[int, Keys],
        control: tuple[Keys, PressControl] | None = None,
        *,
        tcp: bool = False,
    ) -> None:
        super().__init__(plant)
        self._channels, self._control, self.tcp = channels, control, tcp
        self._units = {keys["unit"] for keys in [*channels.values(), *(control or ())[:1]]}
        self.writes: list[tuple[int, int, int]] = []

    def receive(self, data: bytes, time: float) -> bytes:
        self._heard += data
        answers, size = b"", 12 if self.tcp else 8
        while len(self._heard) >= size:
            frame = self._heard[:size]
            sound = frame[2:6] == b"\0\0\0\6" if self.tcp else crc(frame[:6]) == frame[6:]
            self._heard = self._heard[size if sound else 1 :]
            unit, function, address, value = struct.unpack(">BBHH", frame[6:] if self.tcp else frame[:6])
            if sound and unit in self._units:
                body = bytes([unit]) + self._answer(unit, function, address, value, time)
                answers += frame[:4] + struct.pack(">H", len(body)) + body if self.tcp else body + crc(body)
        return answers

    def _answer(self, unit: int, function: int, address: int, value: int, time: float) -> bytes:
        if function not in (1, 3, 4, 5, 6):
            return bytes([function | 0x80, 1])
        if function < 5 and not 1 <= value <= 125:
            return bytes([function | 0x80, 3])
        try:
            if function >= 5:
                self._write(unit, function, address, value)
                return struct.pack(">BHH", function, address, value)
            image = self._controller_image(unit, function) | self._sensor_image(unit, function, time)
            found = [image[address + n] for n in range(value)]
        except KeyError:
            return bytes([function | 0x80, 2])
        except (DeviceError, ValueError):
            return bytes([function | 0x80, 3])
        if function == 1:
            data = sum(bit << n for n, bit in enumerate(found)).to_bytes((value + 7) // 8, "little")
        else:
            data = struct.pack(f">{value}H", *found)
        return bytes([function, len(data)]) + data

    def _sensor_image(self, unit: int, function: int, time: float) -> dict[int, int]:
        image: dict[int, int] = {}
        scans = [keys.get("scan") or 0.0 for keys in self._channels.values() if keys["unit"] == unit]
        if scan := max(scans, default=0.0) / (1 + self.drift):
            time = self._powered + math.floor((time - self._powered) / scan) * scan
        for channel, keys in self._channels.items():
            if (keys["unit"], {"holding": 3, "input": 4}[keys["table"]]) == (unit, function):
                code = _CODES[keys["format"]]
                size = struct.calcsize(code)
                number = float(self._number(channel, keys, time, whole=code != "f")[0])
                if keys["format"].startswith("u") and keys["scale"]:
                    number = max(number, 0.0)
                if Channel(channel).quantity is Quantity.FORCE and code != "f":  # an analogue input saturates
                    limits = np.iinfo(keys["format"])
                    number = min(max(number, limits.min), limits.max)
                packed = struct.pack(f">{code}", number if code == "f" else int(number) % 256**size)
                words = struct.unpack(f">{size // 2}H", packed)
                image.update(
                    enumerate(words[:: 1 if keys["word_order"] == "high-first" else -1], keys["register"])
                )
        return image

    def _controller_image(self, unit: int, function: int) -> dict[int, int]:
        if self._control is None or self._control[0]["unit"] != unit:
            return {}
        (keys, press), image = self._control, {}
        state, place = press.state(), {1: "coil", 3: "register"}.get(function, "")
        for name in ("run", "stop", "speed", "running"):
            with suppress(KeyError, TypeError):
                signal = keys[name] or {}
                yes = name == "running" and state.running
                image[signal[place]] = signal["value"] if yes else int(signal.get("value") == 0)
        if (speed := keys["actual_speed"]) and function == {"holding": 3, "input": 4}[speed["table"]]:
            image[speed["register"]] = round((state.speed or 0.0) / speed["scale"]) % 65536
        return image

    def _write(self, unit: int, function: int, address: int, value: int) -> None:
        if self._control is None or self._control[0]["unit"] != unit:
            raise KeyError(address)
        keys, press = self._control
        place, value = ("coil", int(value == 0xFF00)) if function == 5 else ("register", value)
        named = [name for name in ("run", "stop", "speed") if (keys[name] or {}).get(place) == address]
        if not named:
            raise KeyError(address)
        for name in named:
            if name == "speed":
                press.set_speed(value * keys[name]["scale"])
            elif value == keys[name]["value"]:
                (press.run if name == "run" else press.stop)()
        self.writes = [*self.writes[-99:], (function, address, value)]
