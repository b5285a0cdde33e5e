"""The keys of a press file that belong to drivers."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from drivers import (
    Channel,
    Driver,
    Options,
    Quantity,
    SerialDriver,
    check_control_port,
    control_options,
    driver_named,
    driver_names,
)
from twin.errors import InputError
from twin.settings._files import validate
from twin.settings._press import Control, Device

_USES = {
    Quantity.ANGLE: "the [encoder]",
    Quantity.POSITION: "a slide's sensor; put it under [[sensor]]",
    Quantity.FORCE: "a force gauge; put it under [[force]]",
}


@dataclass(frozen=True)
class Wiring:
    """One `[encoder]`, `[[sensor]]` or `[[force]]` table, as far as it concerns a driver."""

    channel: Channel
    place: str
    driver: str | None
    port: str | None
    keys: Mapping[str, Any]
    """What the table holds besides `own_keys`."""
    own_keys: tuple[str, ...]


def devices_of(wirings: Sequence[Wiring], source: str) -> tuple[Device, ...]:
    """Check each channel's keys against its driver, and gather the channels by port."""
    ports: dict[str, list[tuple[Wiring, Options]]] = {}
    for wiring in wirings:
        where = f"{source}: {wiring.place}"
        if wiring.driver is None:
            _refuse_unknown(wiring.keys, wiring.own_keys, where, "; a device's own keys need a driver")
            if wiring.port is not None:
                raise InputError(f"{where}.driver: missing; use one of {', '.join(driver_names())}")
            continue
        driver = find_driver(wiring.driver, f"{where}.driver")
        options = _options(wiring, driver, source)
        for other in ports.setdefault(wiring.port or "", []):
            _refuse_clash(driver, (wiring, options), other, where)
        ports[wiring.port or ""].append((wiring, options))
    return tuple(
        Device(users[0][0].driver or "", port, {wiring.channel: options for wiring, options in users})
        for port, users in ports.items()
    )


def control_of(table: Mapping[str, Any], source: str, devices: Sequence[Device] = ()) -> Control:
    """Check the `[control]` table, also against the devices that share its port."""
    where, driver, port = f"{source}: control", table.get("driver"), table.get("port")
    model = control_options("modbus")
    _refuse_unknown(table, ("driver", "port", *_keys(model)), where)
    if driver != "modbus":
        problem = "missing" if driver is None else f"{driver!r} cannot command a press"
        raise InputError(f'{where}.driver: {problem}; use "modbus"')
    if not isinstance(port, str) or not port.strip():
        raise InputError(f'{where}.port: give a serial port or an address, such as "tcp://192.168.0.10:502"')
    keys = {key: value for key, value in table.items() if key not in ("driver", "port")}
    options = validate(model, keys, source, "control")
    try:
        check_control_port(port)
    except ValueError as error:
        raise InputError(f"{where}.{error}") from None
    for device in (device for device in devices if device.port == port):
        if device.driver != driver:
            raise InputError(f"{where}.port: {port} is read with {device.driver!r}; use another port")
        theirs = next(iter(device.channels.values()))
        for key in () if port.startswith("tcp://") else SerialDriver.port_keys:
            if getattr(options, key) != getattr(theirs, key):
                raise InputError(f"{where}.{key}: differs from the devices on {port}; give all the same")
    return Control(driver, port, options)


def find_driver(name: str, where: str) -> type[Driver[Any]]:
    try:
        return driver_named(name)
    except KeyError:
        near = difflib.get_close_matches(name.lower(), driver_names(), n=1)
        mend = f"did you mean {near[0]!r}?" if near else f"use one of {', '.join(driver_names())}"
        raise InputError(f"{where}: {name!r} is not installed; {mend}") from None
    except ImportError as error:
        raise InputError(f"{where}: {error}; reinstall the package that provides {name!r}") from None


def _options(wiring: Wiring, driver: type[Driver[Any]], source: str) -> Options:
    where = f"{source}: {wiring.place}"
    if wiring.channel.quantity not in driver.measures:
        is_for = " or ".join(use for quantity, use in _USES.items() if quantity in driver.measures)
        raise InputError(f"{where}.driver: {wiring.driver!r} is for {is_for}")
    _refuse_unknown(wiring.keys, (*wiring.own_keys, *_keys(driver.options)), where)
    if not wiring.port or not wiring.port.strip():
        raise InputError(
            f'{where}.port: missing; add one such as "/dev/ttyUSB0" (`hypotwin probe` lists them)'
        )
    options = validate(driver.options, wiring.keys, source, wiring.place)
    try:
        driver.check(wiring.port, wiring.channel, options)
    except ValueError as error:
        raise InputError(f"{where}.{error}") from None
    return options


def _keys(model: type[Options]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _refuse_unknown(keys: Mapping[str, Any], known: Sequence[str], where: str, remark: str = "") -> None:
    for key in keys:
        if key not in known:
            near = difflib.get_close_matches(key.lower(), known, n=1)
            mend = f"did you mean {near[0]!r}?" if near else f"the keys here are {', '.join(known)}{remark}"
            raise InputError(f"{where}.{key}: unknown key; {mend}")


def _refuse_clash(
    driver: type[Driver[Any]], this: tuple[Wiring, Options], that: tuple[Wiring, Options], where: str
) -> None:
    (wiring, options), (other, others) = this, that
    if other.driver != wiring.driver or not driver.many_channels:
        raise InputError(
            f"{where}.port: {other.place} already reads {wiring.port} with {other.driver!r}; "
            "give each of them its own port"
        )
    for key in driver.port_keys:
        if getattr(options, key) != getattr(others, key):
            raise InputError(
                f"{where}.{key}: differs from {other.place} on the same port; give both the same"
            )
    if options == others:
        raise InputError(
            f"{where}: would read the same value as {other.place}; give it its own register, column or node"
        )
