"""`hypotwin probe`: find a device, and see whether it works."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli._common import ALARMS_FOUND, DurationOption, JsonOption, console, print_json, seconds_of
from twin.errors import InputError


def probe(
    port: Annotated[str | None, typer.Argument(help="The port to read. Without one: list the ports.")] = None,
    driver: Annotated[str | None, typer.Option(help="The device's driver, such as amt21.")] = None,
    keys: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A driver's key, as in a press file. Repeatable."),
    ] = None,
    press: Annotated[
        list[Path] | None, typer.Option(help="Read the devices of this press file. Repeatable.")
    ] = None,
    trust: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fetch an OPC UA server's certificate into this file.")
    ] = None,
    find: Annotated[str, typer.Option(help="List only OPC UA variables whose path holds this text.")] = "",
    yes: Annotated[bool, typer.Option("--yes", help="Answer yes to what probe would ask.")] = False,
    duration: DurationOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the serial ports, or show a device's live readings and what is probably wrong.

    On a terminal it runs until Ctrl-C, otherwise for 3 s. Exit status 1 means that a device has a problem.
    Given an OPC UA server and no node, it lists the server's endpoints and variables.
    """
    if port is None and not press:
        if driver or keys or trust or find:
            raise InputError("name the port too, such as: hypotwin probe /dev/ttyUSB0 --driver amt21")
        _list_ports(as_json)
        return
    from twin.cli._probe_devices import devices_to_probe, key_table
    from twin.cli._probe_watch import watch

    seconds = seconds_of(duration)
    table = key_table(keys or [])
    driver = driver or ("opcua" if port and not press and port.startswith("opc.tcp://") else None)
    if port and driver == "opcua" and not press and "node" not in table:
        from twin.cli._probe_opcua import explore, show

        reports = [explore(port, table, trust, find, yes=yes)]
        if not as_json:
            show(reports[0])
    elif trust or find:
        raise InputError("--trust and --find are for an OPC UA server: give its port alone, with no node")
    else:
        reports = watch(devices_to_probe(port, driver, table, press or []), seconds, quiet=as_json, yes=yes)
    if as_json:
        print_json(reports)
    if any(report["problem"] for report in reports):
        raise typer.Exit(ALARMS_FOUND)


def _list_ports(as_json: bool) -> None:
    from serial.tools.list_ports import comports

    from drivers import driver_names

    stable = {str(link.resolve()): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    ports = [
        {"port": port.device, "stable_name": stable.get(port.device), "description": port.description}
        for port in sorted(comports())
    ]
    if as_json:
        print_json({"ports": ports, "drivers": driver_names()})
        return
    out = console()
    for port in ports:
        out.print(f"{port['port']}  {port['description']}")
        if port["stable_name"]:
            out.print(f"  in a press file, use the name that survives replugging: {port['stable_name']}")
    if not ports:
        out.print("No serial port was found. Is the adapter plugged in, and its driver installed?")
    out.print(f"To read a device: hypotwin probe PORT --driver {'|'.join(driver_names())}")
