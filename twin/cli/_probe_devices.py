"""The devices that `probe` is to read, from its flags or from a press file."""

import tomllib
from contextlib import suppress
from pathlib import Path

from drivers import ENCODER, Channel, Quantity, driver_names
from twin.errors import InputError
from twin.settings import Device, Wiring, devices_of, find_driver, load_press
from twin.units import quantity


def devices_to_probe(
    port: str | None, driver: str | None, keys: list[str], press: Path | None
) -> list[Device]:
    if press is not None:
        if driver or keys:
            raise InputError("--press: the file already names drivers and keys; leave out --driver and --set")
        devices = load_press(press).devices
        if chosen := [device for device in devices if port in (None, device.port)]:
            return chosen
        ports = ", ".join(device.port for device in devices)
        raise InputError(f"{press}: has no device" + (f" on {port}; its ports are {ports}" if ports else ""))
    if driver is None:
        raise InputError(f"--driver: missing; use one of {', '.join(driver_names())}")
    table = dict(map(_key_and_value, keys))
    wiring = Wiring(_channel(driver, table), driver, driver, port, table, ())
    return list(devices_of([wiring], "--set"))


def _channel(driver: str, table: dict[str, object]) -> Channel:
    """What the device is taken to measure. A general-purpose driver's `scale` tells."""
    measures = find_driver(driver, "--driver").measures
    if Quantity.ANGLE in measures and "scale" not in table:
        return ENCODER
    if Quantity.FORCE in measures:
        with suppress(ValueError):
            quantity(table.get("scale"), "N")
            return Channel.force(1)
    return Channel.force(1) if set(measures) == {Quantity.FORCE} else Channel.sensor(1)


def _key_and_value(text: str) -> tuple[str, object]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set: {text!r} has no value; write it as baud=115200")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key, value  # the shell has taken the quotes
