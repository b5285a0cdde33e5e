"""A press file with new mountings, and all else as its author wrote it."""

import os
from math import degrees
from pathlib import Path
from typing import Any

import tomlkit

from twin.calibration._results import Calibration
from twin.settings import Press, gauge_tables


def rewritten(press: Press, calibration: Calibration, target: Path) -> str:
    document: Any = tomlkit.parse(press.text)
    encoder = document.setdefault("encoder", tomlkit.table())
    encoder["zero"], encoder["direction"] = (
        f"{degrees(calibration.encoder.zero):z.4f} deg",
        calibration.encoder.direction,
    )
    for slide, fitted in calibration.sensors.items():
        tables = document.setdefault("sensor", tomlkit.aot())
        if not any(table["slide"] == slide for table in tables):
            tables.append({"slide": slide})
        table = next(table for table in tables if table["slide"] == slide)
        table["zero"], table["direction"] = f"{fitted.zero * 1e3:z.4f} mm", fitted.direction
        if fitted.latency_sigma is not None:
            table["latency"] = f"{fitted.latency * 1e3:z.4f} ms"
    tables = gauge_tables(document)
    for channel, gauge in calibration.gauges.items():
        tables[channel]["zero"] = f"{gauge.zero / 1e3:z.3f} kN"
        if gauge.peak is not None:
            tables[channel]["direction"] = gauge.direction
        if gauge.latency_sigma is not None:
            tables[channel]["latency"] = f"{gauge.latency * 1e3:z.1f} ms"
    if press.table is not None and not Path(file := str(document["mechanism"]["file"])).is_absolute():
        document["mechanism"]["file"] = Path(
            os.path.relpath(Path(press.source).parent / file, target.parent)
        ).as_posix()
    return tomlkit.dumps(document)
