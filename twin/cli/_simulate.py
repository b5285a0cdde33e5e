"""`hypotwin simulate`."""

import os
import signal
import sys
import threading
from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli._common import DurationOption, JsonOption, PressArgument, console, print_json, seconds_of
from twin.errors import InputError
from twin.text import printable, read_text, write_text

if TYPE_CHECKING:
    from twin.rig import Emulation
    from twin.settings import Press

_MARK = "# Written by `hypotwin simulate`: its ports exist only while that runs.\n"


class _Parity(StrEnum):
    NONE = "none"
    EVEN = "even"
    ODD = "odd"


def simulate(
    press: PressArgument,
    scenario: Annotated[
        Path | None, typer.Option(help="What happens to the press. Default: it runs healthy.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Write a CSV log that also holds the true values, in place of serving devices."),
    ] = None,
    press_out: Annotated[
        Path | None,
        typer.Option(help="Where to write the press file that points at the devices (NAME.rig.toml)."),
    ] = None,
    tcp: Annotated[
        bool, typer.Option("--tcp", help="Serve on loopback TCP ports, not pseudo-terminals.")
    ] = False,
    serial: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CHANNEL=PORT",
            help="Serve on a real port: encoder=/dev/ttyS0, 1=COM3 for slide 1's sensor, "
            "or 1.2=COM4 for its second gauge.",
        ),
    ] = None,
    io: Annotated[
        str | None,
        typer.Option(
            metavar="PORT",
            help="Where to serve clutch, brake, speed and cams by Modbus: tcp://ADDRESS:PORT "
            "or a serial port. Default: a loopback TCP port.",
        ),
    ] = None,
    io_baud: Annotated[int, typer.Option(min=300, max=12_000_000, help="For a serial --io.")] = 115200,
    io_parity: Annotated[_Parity, typer.Option(help="For a serial --io.")] = _Parity.NONE,
    duration: DurationOption = None,
    seed: Annotated[int | None, typer.Option(min=0, help="In place of the scenario's.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Serve a simulated press's devices on real ports, or write its log."""
    from twin.settings import load_press

    seconds = seconds_of(duration)
    machine = load_press(press)
    if out is not None:
        from twin.rig import write_log

        if out.resolve() in (press.resolve(), scenario and scenario.resolve()):
            raise InputError(f"--out: {out} is an input; name another file")
        rows = write_log(machine, scenario, out, seconds, seed)
        print_json({"log": str(out), "rows": rows}) if as_json else console().print(f"{out}: {rows} rows")
        return

    from drivers import SerialOptions
    from twin.rig import Emulation

    target = press_out or Path(f"{press.stem}.rig.toml")
    if target.is_file() and target.stat().st_size and not read_text(target).startswith(_MARK):
        raise InputError(f"{target}: exists, and is not a file of `simulate`; name another with --press-out")
    ended = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: ended.set())
    sys.setswitchinterval(0.0005)  # each device's thread must answer promptly
    rig = Emulation(
        machine,
        scenario,
        seed=seed,
        tcp=tcp or os.name != "posix",
        serial=_real_ports(serial or [], machine),
        keep=Path(f"{str(target).removesuffix('.toml')}.ports"),
        io=io,
        io_line=SerialOptions(baud=io_baud, parity=io_parity.value),
    )
    with closing(rig):
        write_text(target, _MARK + rig.press.text.removeprefix(_MARK))
        _announce(rig, target, as_json)
        _follow_keyboard(rig, ended)
        end = seconds or rig.machine.scenario.duration or float("inf")
        while rig.plant.clock() < end and not ended.wait(0.1):
            if failure := rig.plant.failure:
                raise InputError(f"the simulation has ended: {failure}")


def _follow_keyboard(rig: "Emulation", ended: threading.Event) -> None:
    """Steer the press by the lines of standard input. Answers go to stderr, which --json leaves free."""
    from twin.rig import steer

    def follow() -> None:
        rest = b""
        while not ended.is_set():
            try:
                typed = os.read(0, 4096)  # not by sys.stdin, whose lock this thread would hold at the exit
            except OSError:  # a background job may not read its terminal, until it is in the foreground
                ended.wait(0.5)
                continue
            *lines, rest = (rest[-4096:] + (typed or b"\n")).split(b"\n")
            for line in filter(bytes.strip, lines):
                try:
                    answer = steer(rig.machine, printable(line.decode(errors="replace")))
                except InputError as error:
                    answer = f"error: {error}"
                print(answer, file=sys.stderr, flush=True)
            if not typed:
                return

    if hasattr(signal, "SIGTTIN"):
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # it would stop a background job that reads
    threading.Thread(target=follow, name="keyboard", daemon=True).start()


def _real_ports(pairs: list[str], press: "Press") -> dict[int, str]:
    from twin.channels import naming

    channels = {naming(channel).label.split()[-1]: channel for channel in press.channels}
    ports: dict[int, str] = {}
    for pair in pairs:
        name, _, port = pair.partition("=")
        channel = channels.get(str(int(name)) if name.isdecimal() else name)
        if not port or channel is None:
            gauges = ", or N.G=PORT for gauge G of slide N" * bool(press.gauges)
            raise InputError(
                f"--serial: {pair!r} must be encoder=PORT, or N=PORT for a slide with a sensor{gauges}"
            )
        ports[channel] = port
    return ports


def _announce(rig: "Emulation", target: Path, as_json: bool) -> None:
    from twin.rig import EXAMPLE_LINES
    from twin.runtime import live_wall_offset

    devices = [
        {"driver": device.driver, "port": device.port, "channels": [each.name for each in device.channels]}
        for device in rig.press.devices
    ]
    if control := rig.press.control:
        devices.append({"driver": control.driver, "port": control.port, "channels": ["control"]})
    for remark in rig.remarks:
        print(f"warning: {remark}", file=sys.stderr)
    cams = [cam.name for cam in rig.press.cams]
    if as_json:
        io, start = {"port": rig.io_port, "cams": cams}, rig.plant.started + live_wall_offset()
        print_json({"press": str(target), "devices": devices, "io": io, "start_unix_s": start})
    else:
        for device in devices:
            console().print(f"{', '.join(device['channels'])}: {device['driver']} on {device['port']}")
        signals = ["clutch", "brake", "speed", *(f"cam {name}" for name in cams)]
        console().print(f"{', '.join(signals)}: modbus on {rig.io_port}")
        console().print(f"Now run: hypotwin run {target}")
        console().print(f"Type {EXAMPLE_LINES}. Ctrl-C ends the simulation.")
    sys.stdout.flush()
