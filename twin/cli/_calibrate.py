"""`hypotwin calibrate`."""

from contextlib import closing
from math import degrees
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin._errors import InputError
from twin.cli._columns import column_options
from twin.cli._common import JsonOption, PressArgument, console, flag_quantity, print_json

if TYPE_CHECKING:
    from twin.calibration import Calibration, Pairs
    from twin.logs import Columns


@column_options
def calibrate(
    press: PressArgument,
    out: Annotated[Path, typer.Option(help="The new press file.")],
    log: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG]", help="A log or a recording. Without one: the live press."),
    ] = None,
    duration: Annotated[str, typer.Option(help="How long to read the live press.")] = "20 s",
    as_json: JsonOption = False,
    *,
    columns: "Columns",
) -> None:
    """Fit the zeros, directions and latencies, and write a new press file."""
    import asyncio

    from twin import calibration
    from twin._text import write_text
    from twin.cli._analyze import opened
    from twin.settings import load_press

    if out.resolve() in (press.resolve(), log and log.resolve()):
        raise InputError(f"--out: {out} is an input; name a new file")
    if log is None:
        pairs, remarks = calibration.Pairs(load_press(press)), []
        asyncio.run(_read_live(pairs, flag_quantity("--duration", duration, "s", positive=True)))
    else:
        data = opened(press, log, None, columns)[0]
        pairs = calibration.Pairs(data.press)
        for batch in data.batches():
            pairs.add(batch)
        remarks = list(data.quality.remarks())
    result = calibration.calibrate(pairs.press, pairs.table(), log or "the live run")
    write_text(out, calibration.rewritten(pairs.press, result, out))
    facts = _facts(result) | {"notes": remarks + result.notes, "press": str(out)}
    print_json(facts) if as_json else _show(facts)


async def _read_live(pairs: "Pairs", seconds: float) -> None:
    from drivers import now
    from twin.runtime import DeviceSource

    with closing(DeviceSource(pairs.press)) as source:
        source.start()
        end, problems = now() + seconds, []
        while now() < end:
            pairs.add(batch := await source.next())
            problems = [f"{device.name}: {device.problem}" for device in batch.devices if not device.samples]
    if problems:
        raise InputError("\n".join(f"no data from {problem}" for problem in problems))


def _facts(result: "Calibration") -> dict[str, Any]:
    encoder = result.encoder
    return {
        "encoder": {
            "zero_deg": degrees(encoder.zero),
            "zero_sigma_deg": degrees(encoder.zero_sigma),
            "direction": encoder.direction,
            "turn": result.turn,
        },
        "slides": [
            {
                "slide": slide,
                "zero_mm": fitted.zero * 1e3,
                "zero_sigma_mm": fitted.zero_sigma * 1e3,
                "direction": fitted.direction,
                "latency_ms": fitted.latency * 1e3,
                "latency_sigma_ms": fitted.latency_sigma and fitted.latency_sigma * 1e3,
                "rms_mm": fitted.rms * 1e3,
            }
            for slide, fitted in result.sensors.items()
        ],
    }


def _show(facts: dict[str, Any]) -> None:
    encoder = facts["encoder"]
    lines = [
        "encoder  zero {zero_deg:z.4f} ± {zero_sigma_deg:.4f}°, direction {direction:+d}".format(**encoder)
    ]
    lines[0] += "" if encoder["turn"] is None else f", the data starts in turn {encoder['turn']}"
    for slide in facts["slides"]:
        latency = (
            "not fitted"
            if slide["latency_sigma_ms"] is None
            else "{latency_ms:z.3f} ± {latency_sigma_ms:.3f} ms"
        )
        line = (
            "slide {slide}  zero {zero_mm:z.4f} ± {zero_sigma_mm:.4f} mm, direction {direction:+d}, latency "
        )
        lines.append((line + latency + ", {rms_mm:.4f} mm rms left").format(**slide))
    console().print(*lines, *facts["notes"], f"Wrote {facts['press']}", sep="\n")
