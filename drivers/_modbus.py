"""Encoders, sensors and force gauges on Modbus RTU and TCP, with any register map."""

import math
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers._driver import Driver
from drivers._modbus_bus import Bus, BusOptions, NoAnswer, bus_on, check_port
from drivers._options import Duration, Frequency
from drivers._polling import Polling
from drivers._samples import Samples
from drivers._scale import Scale

_FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
READS = {"holding": ReadHoldingRegistersRequest, "input": ReadInputRegistersRequest}


class ModbusOptions(BusOptions, Scale):
    address: int = Field(0, ge=0, le=0xFFFE, alias="register")
    table: Literal["holding", "input"] = "holding"
    format: Literal["uint16", "int16", "uint32", "int32", "float32"] = "uint32"
    word_order: Literal["high-first", "low-first"] = "high-first"
    rate: Frequency = Field(500.0, ge=5, le=5000)
    scan: Duration | None = Field(None, gt=0, le=1)
    """The unit's cycle time, by which a value may be old when it is read."""

    @property
    def words(self) -> int:
        return struct.calcsize(_FORMATS[self.format]) // 2


def number(registers: Sequence[int], format: str, word_order: str) -> float:
    words = registers if word_order == "high-first" else registers[::-1]
    return float(struct.unpack(_FORMATS[format], struct.pack(f">{len(words)}H", *words))[0])


@dataclass
class _Request:
    """Neighbouring registers of one unit, read with one request and so at one time."""

    unit: int
    table: str
    address: int
    count: int
    polling: Polling
    scan: float
    channels: dict[int, ModbusOptions] = field(default_factory=dict)
    timeouts: int = 0
    skipped_until: float = 0.0
    problem: str = ""


class Modbus(Driver[ModbusOptions]):
    """It only ever reads."""

    options = ModbusOptions
    measures = ("angle", "position", "force")
    many_channels = True
    port_keys = ("baud", "parity", "stop_bits", "rate")

    @classmethod
    def check(cls, port: str, channel: int, options: ModbusOptions) -> None:
        check_port(port)
        options.check_scale(channel)

    def open(self) -> None:
        self._bus = bus_on(self.port, self.settings, self.connect)
        self._pace, self._requests = Polling(self.settings.rate), list[_Request]()
        self._running_counts: dict[int, float] = {}
        in_order = sorted(self.channels.items(), key=lambda it: (it[1].unit, it[1].table, it[1].address))
        for channel, each in in_order:
            request = self._requests[-1] if self._requests else None
            same = request is not None and (request.unit, request.table) == (each.unit, each.table)
            # Modbus allows 125 registers in a request.
            if (
                request is None
                or not same
                or each.address > request.address + request.count
                or request.count > 120
            ):
                scan = max(other.scan or 0.0 for other in self.channels.values() if other.unit == each.unit)
                request = _Request(each.unit, each.table, each.address, 0, Polling(each.rate), scan)
                self._requests.append(request)
            request.count = max(request.count, each.address + each.words - request.address)
            request.channels[channel] = each
        self._bus.has_answered |= self.has_delivered
        self._bus.line()

    def close(self) -> None:
        if hasattr(self, "_bus"):
            self._bus.close()

    def survey(self) -> dict[str, dict[str, str]]:
        """Each channel's register and its two neighbours, read as a number in every way."""
        bus, rows = bus_on(self.port, self.settings, self.connect), {}
        try:
            for each in self.channels.values():
                for address in range(max(each.address - 1, 0), each.address + 2):
                    rows[f"unit {each.unit} {each.table} {address}"] = _in_every_format(bus, each, address)
        finally:
            bus.close()
        return rows

    def read(self) -> list[Samples]:
        line = self._bus.line()
        line.pause(self._pace.delay(line.now()))
        due = [
            request for request in self._requests if line.now() >= request.skipped_until
        ] or self._requests[:1]
        blocks = [block for request in due for block in self._poll(request)]
        self.problem = next((request.problem for request in self._requests if request.problem), "")
        return blocks

    def _poll(self, request: _Request) -> list[Samples]:
        message = READS[request.table](dev_id=request.unit, address=request.address, count=request.count)
        try:
            answer, asked, answered = self._bus.ask(
                message, max(o.timeout for o in request.channels.values())
            )
        except NoAnswer as error:
            self.errors += 1
            request.problem, request.timeouts = str(error), request.timeouts + error.silent
            if request.timeouts > 1:  # waiting for a dead unit must not starve the others
                request.skipped_until = self._bus.line().now() + 0.6  # four default timeouts
            return []
        stamp = request.polling.stamp(asked, answered)
        request.timeouts, request.problem = 0, request.polling.problem()
        blocks = []
        for channel, each in request.channels.items():
            registers = answer.registers[each.address - request.address :][: each.words]
            self.details[f"unit {each.unit} register {each.address}"] = " ".join(
                f"{r:04X}" for r in registers
            )
            value = self._unwrapped(channel, each, number(registers, each.format, each.word_order))
            if stamp is not None:
                time, sigma = stamp
                sigma = math.hypot(sigma, request.scan / math.sqrt(3))  # the rms of an age from 0 to a scan
                blocks.append(each.samples(channel, time, [value], sigma, whole=each.format != "float32"))
        return blocks

    def _unwrapped(self, channel: int, each: ModbusOptions, value: float) -> float:
        """A running count overflows its registers, and seldom at the end of a turn."""
        if not each.counts_turns or each.format == "float32":
            return value
        last, modulus = self._running_counts.get(channel, value), 2.0 ** (16 * each.words)
        self._running_counts[channel] = last + (value - last + modulus / 2) % modulus - modulus / 2
        return self._running_counts[channel]


def _in_every_format(bus: Bus, each: ModbusOptions, address: int) -> dict[str, str]:
    for count in (2, 1):
        request = READS[each.table](dev_id=each.unit, address=address, count=count)
        with suppress(NoAnswer):
            words = bus.ask(request, each.timeout)[0].registers
            break
    else:
        return {"raw": "not readable"}
    row = {"raw": " ".join(f"{word:04X}" for word in words)}
    row |= {name: f"{number(words[:1], name, 'high-first'):.0f}" for name in ("uint16", "int16")}
    for name in ("uint32", "int32", "float32") if len(words) > 1 else ():
        row |= {
            f"{name} {order}": f"{number(words, name, order):.10g}" for order in ("high-first", "low-first")
        }
    return row
