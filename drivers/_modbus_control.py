"""Run, stop, speed and state of a press, over Modbus coils and registers."""

from contextlib import suppress
from typing import Literal, NoReturn, Self

from pydantic import Field, model_validator
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import WriteSingleRegisterRequest

from drivers._bus import NoAnswer
from drivers._control import DeviceError, PressState
from drivers._driver import Connect
from drivers._line import SerialLine
from drivers._modbus import READS
from drivers._modbus_bus import Bus, BusOptions
from drivers._options import Options, ShaftSpeed
from drivers._port import Port


class Signal(Options):
    """A coil or a holding register, and the value that means yes."""

    coil: int | None = Field(None, ge=0, le=0xFFFF)
    address: int | None = Field(None, ge=0, le=0xFFFF, alias="register")
    value: int = Field(1, ge=0, le=0xFFFF)

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.coil is None) == (self.address is None):
            raise ValueError("give either a coil or a register, such as { coil = 3 }")
        if self.coil is not None and self.value > 1:
            raise ValueError("a coil's value is 0 or 1")
        return self


class SpeedSetting(Options):
    address: int = Field(ge=0, le=0xFFFF, alias="register")
    scale: ShaftSpeed = Field(gt=0)


class SpeedReading(SpeedSetting):
    table: Literal["holding", "input"] = "holding"


class ControlOptions(BusOptions):
    run: Signal | None = None
    stop: Signal | None = None
    speed: SpeedSetting | None = None
    running: Signal | None = None
    actual_speed: SpeedReading | None = None

    @model_validator(mode="after")
    def _stop_is_not_run(self) -> Self:
        if self.stop is not None and self.stop == self.run:
            raise ValueError("run and stop write the same value to the same place; give stop value = 0")
        return self

    @property
    def can_stop(self) -> bool:
        return self.stop is not None


class ModbusControl:
    """Writes only what the options name. The port is opened by the first call."""

    def __init__(self, port: str, options: ControlOptions, connect: Connect = SerialLine) -> None:
        self._port, self._options, self._bus = Port(port), options, Bus.on(port, options, connect)

    def connect(self) -> None:
        """Open the port and read the stop signal, so that a stop has only its write to wait for."""
        self._read(self._options.stop or self._missing("stop"))

    def run(self) -> None:
        self._write(self._options.run or self._missing("run"))

    def stop(self) -> None:
        self._write(self._options.stop or self._missing("stop"))

    def set_speed(self, speed: float) -> None:
        setting = self._options.speed
        if setting is None:
            self._missing("speed")
        if not 0 <= speed / setting.scale <= 0xFFFF:
            raise DeviceError(f"{self._port}: this speed does not fit into register {setting.address}")
        self._write(Signal(register=setting.address, value=round(speed / setting.scale)))

    def state(self) -> PressState:
        running, reading, speed = self._options.running, self._options.actual_speed, None
        if reading is not None:
            count = self._register(reading.table, reading.address)
            speed = (count - (count >> 15 << 16)) * reading.scale
        if running is not None:
            return PressState(self._read(running) == running.value, speed)
        if speed is None:
            self._missing("running")
        return PressState(speed != 0, speed)

    def close(self) -> None:
        self._bus.close()

    def _missing(self, key: str) -> NoReturn:
        raise DeviceError(f"{self._port}: the press file's [control] table has no {key!r}; nothing was sent")

    def _register(self, table: str, address: int) -> int:
        return self._ask(READS[table](address=address, count=1)).registers[0]

    def _read(self, signal: Signal) -> int:
        if signal.coil is None:
            return self._register("holding", signal.address or 0)
        return sum(self._ask(ReadCoilsRequest(address=signal.coil, count=1)).bits[:1])

    def _write(self, signal: Signal) -> None:
        if self._bus.echo is None:  # otherwise an adapter's echo would pass for the press's answer
            with suppress(DeviceError):
                self._read(signal)
        if signal.coil is None:
            self._ask(WriteSingleRegisterRequest(address=signal.address or 0, registers=[signal.value]))
        else:
            self._ask(WriteSingleCoilRequest(address=signal.coil, bits=[bool(signal.value)]))

    def _ask(self, request: ModbusPDU) -> ModbusPDU:
        request.dev_id = self._options.unit
        try:
            try:
                return self._bus.ask(request, self._options.timeout)[0]
            except DeviceError as error:
                # Controllers drop idle connections. Each request sets a state, so it may be sent twice.
                if isinstance(error, NoAnswer) and error.silent and self._port.startswith("tcp://"):
                    self._bus.close()
                return self._bus.ask(request, self._options.timeout)[0]
        except DeviceError as error:
            raise DeviceError(f"{self._port}: {error}") from None
