"""Reading devices for a while, and showing what they give."""

import math
import signal
import threading
import time
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from drivers import Channel, DeviceError, Port, Quality, Reader, Samples, driver_named, now
from twin.channels import naming
from twin.cli._common import console
from twin.cli._probe_devices import agreed
from twin.errors import InputError
from twin.settings import Device

Report = dict[str, Any]

_MOST_REGISTERS_SHOWN = 3  # one value's; more tables would push the verdict off the screen


class _Probe:
    def __init__(self, device: Device, *, yes: bool) -> None:
        self._device, self.reader = device, Reader(device.driver, device.port, device.options)
        self._latest: dict[int, Samples] = {}
        self._ranges: dict[int, tuple[float, float]] = {}
        self._survey: dict[str, dict[str, str]] = {}
        self._changed: list[str] = []
        driver, harm = driver_named(device.driver)(Port(device.port).url, device.options), ""
        with suppress(DeviceError):  # the reader meets the same trouble, and says so
            harm = driver.disturbs()
            self._survey = driver.survey()
        question = "It is put back afterwards. Can the press do without it meanwhile?"
        if harm and not agreed(f"{device.port}: {harm}", question, yes=yes):
            raise InputError(f"{device.port}: was left as it is")

    def report(self) -> Report:
        for block in self.reader.drain():
            self._latest[block.channel] = block
            if (values := block.value[block.quality != Quality.FLAGGED]).size:
                low, high = self._ranges.get(block.channel, (math.inf, -math.inf))
                self._ranges[block.channel] = min(low, values.min()), max(high, values.max())
        status, self._changed = self.reader.status, self.reader.changed or self._changed
        problem = status.problem
        if not problem and not status.samples:
            problem = "no valid reading has arrived yet"
        elif not problem and status.errors > max(0.01 * status.samples, 5):
            problem = "many frames are corrupt or missing; check the cable's shield and termination"
        return {
            "port": status.name,
            "driver": self._device.driver,
            "connected": status.connected,
            "rate_hz": round(status.rate, 1),
            "samples": status.samples,
            "errors": status.errors,
            "reconnects": status.reconnects,
            "problem": problem,
            "details": self.reader.details,
            "changed": self._changed,
            "channels": [self._channel(block) for _, block in sorted(self._latest.items())],
            "survey": self._survey,
        }

    def _channel(self, block: Samples) -> Report:
        channel = Channel(block.channel)
        unit, factor = naming(channel).unit, naming(channel).per_si
        low, high = self._ranges.get(block.channel, (math.nan, math.nan))
        quality = "stale" if now() - block.time[-1] > 0.5 else Quality(block.quality[-1]).name.lower()
        reading = block.value[-1] if quality in ("good", "unreferenced", "saturated") else math.nan
        return {
            "name": naming(channel).label,
            "unit": unit,
            "slide": channel.slide,
            f"reading_{unit.lower()}": float(reading * factor),
            f"least_{unit.lower()}": float(low * factor),
            f"most_{unit.lower()}": float(high * factor),
            "quality": quality,
            "time_sigma_ms": float(np.median(block.time_sigma) * 1e3),
        }


def watch(devices: list[Device], seconds: float | None, *, quiet: bool, yes: bool) -> list[Report]:
    out = console()
    live = out.is_terminal and not quiet
    probes = [_Probe(device, yes=yes) for device in devices]
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # settings must be put back then too
            stack.callback(
                signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
            )
        for probe in probes:
            probe.reader.start()
            stack.callback(probe.reader.stop)
        screen = stack.enter_context(Live(console=out, auto_refresh=False, transient=True)) if live else None
        end = now() + (seconds or (math.inf if live else 3.0))
        with suppress(KeyboardInterrupt):
            while (left := end - now()) > 0:
                time.sleep(min(left, 0.2))
                reports = [probe.report() for probe in probes]
                if screen is not None:
                    screen.update(Group(*map(_shown, reports)), refresh=True)
        reports = [probe.report() for probe in probes]
    for probe, report in zip(probes, reports, strict=True):
        if left_changed := probe.reader.changed:
            report["problem"] = f"these settings could not be put back: {'; '.join(left_changed)}"
    for report in () if quiet else reports:
        out.print(_shown(report), crop=False)
    return reports


def _shown(report: Report) -> RenderableType:
    lines = [
        f"{report['port']} ({report['driver']}): {report['rate_hz']:.0f} samples/s, "
        f"{report['errors']} errors, {report['reconnects']} reconnects",
        *(f"  {name.replace('_', ' ')}: {text}" for name, text in report["details"].items()),
        *(f"  changed while probing: {change}" for change in report["changed"]),
    ]
    for channel in report["channels"]:
        name, unit = channel["name"], channel["unit"]
        values = (channel[f"{key}_{unit.lower()}"] for key in ("reading", "least", "most"))
        reading, low, high = ("-" if math.isnan(value) else f"{value:.3f}" for value in values)
        lines.append(
            f"  {name}: {reading} {unit}, {channel['quality']}; seen {low} to {high}; "
            f"time ± {channel['time_sigma_ms']:.2f} ms"
        )
    parts: list[RenderableType] = [Text("\n".join(lines))]
    if len(survey := report["survey"]) > _MOST_REGISTERS_SHOWN:
        parts.append(Text("  To see a register in every format, probe it alone, or add --json."))
    elif survey:
        table = Table(Column("  at the start", no_wrap=True), *map(str, survey), box=None)
        for way in dict.fromkeys(way for row in survey.values() for way in row):
            table.add_row(f"  {way}", *(row.get(way, "") for row in survey.values()))
        parts.append(table)
    verdict = f"  Probably wrong: {report['problem']}" if report["problem"] else "  No problem found."
    return Group(*parts, Text(verdict, style="red" if report["problem"] else "green"))
