"""What a healthy machine adds to its law, and how much that scatters."""

import json
import math
import zlib
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from kinematics import Floats
from twin.channels import naming
from twin.core._carry import Recalibration, carry, carry_loads
from twin.core._grid import BINS, WorkGrid
from twin.core._taught_load import TaughtLoad
from twin.errors import InputError
from twin.settings import MonitorSettings, Press

FORMAT, VERSION = "hypotwin-baseline", 1
SPEED_MARGIN = 0.05
"""By so much a speed may lie outside those taught and still count as taught: a drive's own play."""
SCATTER_SIGMAS = 5.0
"""A taught limit is so many times the taught scatter: once in two million, if that is normal."""

# Beyond these, a device was moved or exchanged, or the job was taught before the press was calibrated.
_MOST_HEIGHT = 0.1  # of the travel
_MOST_DEGREES, _MOST_MILLISECONDS = 5.0, 25.0
# The shaft slows under load, so a later force curve is not merely the same one moved along.
_MOST_FORCE_LAG, _MOST_OF_THE_LOAD = 4e-3, 0.2  # seconds, and a share of the time that the load lasts


@dataclass(frozen=True)
class SlideBaseline:
    """Arrays by blow and bin. The residual is Σ terms[k]·ωᵏ, with ω held within the speeds taught."""

    terms: Floats
    scatter: Floats
    slowest: Floats
    fastest: Floats
    shape: Floats
    """How far the residual stands from its level: the part that may change at speeds never taught."""
    dead_centre_scatter: Floats
    strokes: Floats

    def residual(self, speed: Floats) -> Floats:
        """At the middle of each bin, for speeds by blow and bin."""
        speed = speed.clip(self.slowest, self.fastest)
        return np.asarray(sum(term * speed**power for power, term in enumerate(self.terms)))


@dataclass(frozen=True)
class Baseline:
    """Taught once for a job, and never changed by running: a baseline that adapted would hide wear."""

    job: str
    geometry: dict[str, Any]
    slides: dict[int, SlideBaseline]
    remark: str = ""
    """What `carried_to` has to say, if it carried this across a change that matters."""
    loads: dict[int, tuple[TaughtLoad, ...]] = field(default_factory=dict)
    """By slide and blow. Gauges that it was taught without are held against their ratings alone."""
    tolerance: float | None = None
    """The job's own, which takes the place of the press file's."""

    @property
    def fingerprint(self) -> str:
        """The same for one teach-in, whatever its name, its tolerance and the zeros it is carried to."""
        scatters = [part.dead_centre_scatter.tolist() for _, part in sorted(self.slides.items())]
        loads = [load.scatter.tolist() for _, own in sorted(self.loads.items()) for load in own]
        return f"{zlib.crc32(json.dumps([scatters, loads]).encode()):08x}"

    def misfit(self, press: Press) -> str | None:
        """Why this baseline cannot be carried to `press`, or None if it can."""
        if missing := [slide for slide in press.sensors if slide not in self.slides] or [
            slide for slide in press.rated if slide not in self.slides and slide not in self.loads
        ]:
            return f"it was taught without slide {missing[0]}"
        most = {
            "zero (mm)": _MOST_HEIGHT * press.law.travel * 1e3,
            "zero (deg)": _MOST_DEGREES,
            "latency (ms)": _MOST_MILLISECONDS,
        }
        for key, value in self._comparable(press).items():
            taught = self.geometry.get(key)
            if _same(taught, value):
                continue
            if isinstance(value, list):
                return f"it was taught on another geometry: {key} differ"
            reason = f"it was taught with {key} = {taught}, but the press file has {value}"
            limit = next((size for ending, size in most.items() if key.endswith(ending)), None)
            if limit is None or not isinstance(taught, int | float):
                return reason
            if not abs(_moved(press, key, taught, value)) <= limit:
                return f"{reason}; a change of more than {limit:.3g} is no recalibration"
        moved = self._moves(press)
        for slide in press.rated:
            lag = abs(_force_lag(press, slide, moved))
            for load in (load for load in self.loads.get(slide, ()) if load.force.size and load.loaded.any()):
                lasts = float(np.ptp(load.loaded)) / abs(load.speed)
                if lag > (longest := min(_MOST_FORCE_LAG, _MOST_OF_THE_LOAD * lasts)):
                    return (
                        f"the latency of slide {slide}'s gauges against the encoder has changed by "
                        f"{lag * 1e3:.2g} ms, and its force envelope can follow only {longest * 1e3:.2g} ms"
                    )
        return None

    def carried_to(self, press: Press) -> "Baseline":
        """This baseline under the zeros and latencies of `press`, which must give no `misfit`."""
        if not (moved := self._moves(press)):
            return self
        slides, effect = {}, 0.0
        turned = press.encoder.direction * math.radians(moved.get("encoder zero (deg)", 0.0))
        changes = dict.fromkeys(self.loads, Recalibration(0.0, turned, 0.0))
        for slide, mounting in press.sensors.items():
            lag = moved.get(f"slide {slide} latency (ms)", 0.0) - moved.get("encoder latency (ms)", 0.0)
            changes[slide] = change = Recalibration(
                height=mounting.direction * moved.get(f"slide {slide} zero (mm)", 0.0) * 1e-3,
                encoder_angle=turned,
                time=lag * 1e-3,
            )
            old = self.slides[slide]
            slides[slide] = new = carry(old, change, press, slide)
            effect = max(effect, np.abs(new.residual(old.fastest) - old.residual(old.fastest)).max())
        grid = WorkGrid(press)
        loads = {
            slide: carry_loads(own, changes[slide], _force_lag(press, slide, moved), press, slide, grid)
            for slide, own in self.loads.items()
        }
        # The files cannot tell a better calibration from a device that was moved and zeroed again.
        remark = (
            f"job {self.job!r} was converted to the new calibration: "
            + ", ".join(f"{key} {size:+.4g}" for key, size in moved.items())
            + ". If a sensor or the encoder was moved, that will show as a deviation: teach the job again"
        )
        matters = effect > limits_of(press, self).tolerance / 4  # the least that the diagnosis would name
        geometry = self._comparable(press)
        return replace(self, geometry=geometry, slides=slides, loads=loads, remark=remark if matters else "")

    def _moves(self, press: Press) -> dict[str, float]:
        return {
            key: _moved(press, key, self.geometry[key], value)
            for key, value in self._comparable(press).items()
            if not _same(self.geometry[key], value)
        }

    def _comparable(self, press: Press) -> dict[str, Any]:
        """The press's geometry, without the gauges whose mounting this baseline does not hold."""
        gauges = tuple(f"{naming(channel).label} " for channel in press.gauges)
        present = geometry_of(press).items()
        return {key: value for key, value in present if key in self.geometry or not key.startswith(gauges)}

    def to_json(self) -> str:
        slides = {
            str(slide): {each.name: getattr(part, each.name).tolist() for each in fields(part)}
            for slide, part in self.slides.items()
        }
        head = {"format": FORMAT, "version": VERSION, "job": self.job, "geometry": self.geometry}
        loads = {str(slide): [load.to_data() for load in own] for slide, own in self.loads.items()}
        optional = {"loads": loads, "tolerance": self.tolerance}
        data = head | {"slides": slides} | {key: value for key, value in optional.items() if value}
        return json.dumps(data, separators=(",", ":")) + "\n"

    @classmethod
    def from_json(cls, text: str, source: object = "baseline") -> "Baseline":
        try:
            data = json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{source}: not a baseline ({error}); make one with `hypotwin teach`") from None
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError(f"{source}: not a baseline; make one with `hypotwin teach`")
        if data.get("version") != VERSION:
            raise InputError(f"{source}: format version {data.get('version')!r} needs a newer hypotwin")
        try:
            geometry = dict(data["geometry"])
            slides = {
                int(slide): _slide(part, geometry["blows per slide"])
                for slide, part in data["slides"].items()
            }
            loads = {
                int(slide): tuple(map(TaughtLoad.from_data, own))
                for slide, own in data.get("loads", {}).items()
            }
            if any(len(own) != geometry["blows per slide"] for own in loads.values()):
                raise ValueError("a blow's load is missing")
            tolerance = data.get("tolerance")
            if tolerance is not None and not (type(tolerance) is float and 0 < tolerance < 1):
                raise ValueError("its tolerance is no length in metres")
            return cls(str(data["job"]), geometry, slides, loads=loads, tolerance=tolerance)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{source}: the baseline is damaged ({error}); teach it again") from None


def limits_of(press: Press, baseline: Baseline | None) -> MonitorSettings:
    """The press file's limits, as they hold for this job."""
    return press.monitor.for_job(baseline.tolerance if baseline else None)


def geometry_of(press: Press) -> dict[str, Any]:
    """All that a residual depends on, by what it does and not by how the file spells it."""
    law = press.law
    offsets = np.linspace(law.blows[0].pick_up, law.blows[0].release, 9)
    geometry: dict[str, Any] = {
        "slides": law.slides,
        "blows per slide": len(law.blows_of(1)),
        "travel (mm)": round(law.travel * 1e3, 6),
        "the blows' angles": [blow.angle for blow in law.blows],
        "the law's positions": (law.profile(offsets)[0] * 1e3).tolist() + offsets.tolist(),
        "the drive stages": press.drive.transfer(np.arange(1.0, 7.0))[0].tolist(),
    }
    for channel, mounting in press.mountings.items():
        shown = naming(channel)
        if channel not in press.gauges:  # a gauge's zero is found anew in every stroke
            geometry[f"{shown.label} zero ({shown.unit})"] = round(mounting.zero * shown.per_si, 6)
        geometry[f"{shown.label} direction"] = mounting.direction
        geometry[f"{shown.label} latency (ms)"] = round(mounting.latency * 1e3, 6)
    return geometry


def _force_lag(press: Press, slide: int, moved: dict[str, float]) -> float:
    """The change of latency, against the encoder's, of the sum of a slide's gauges."""
    lag = sum(
        moved.get(f"{naming(channel).label} latency (ms)", 0.0) * gauge.rated / press.rated[slide]
        for channel, gauge in press.gauges_of(slide).items()
    )
    return (lag - moved.get("encoder latency (ms)", 0.0)) * 1e-3


def _moved(press: Press, key: str, taught: float, present: float) -> float:
    """The change of a zero or a latency. Whole turns that the encoder cannot count are none."""
    if key.endswith("(deg)") and math.isfinite(taught):
        return math.remainder(present - taught, 360 * (press.encoder_turns if press.multi_turn else 1))
    return present - taught


def _same(taught: Any, present: Any) -> bool:
    try:
        return np.shape(taught) == np.shape(present) and bool(np.allclose(taught, present, rtol=0, atol=2e-6))
    except (TypeError, ValueError):
        return False


def _slide(data: dict[str, Any], blows: int) -> SlideBaseline:
    arrays = {each.name: np.array(data[each.name], dtype=np.float64) for each in fields(SlideBaseline)}
    shapes = {
        "terms": (len(arrays["terms"]), blows, BINS),
        "dead_centre_scatter": (blows,),
        "strokes": (blows,),
    }
    for name, array in arrays.items():
        if array.shape != shapes.get(name, (blows, BINS)) or not np.isfinite(array).all():
            raise ValueError(f"{name} is not a full table of numbers")
    return SlideBaseline(**arrays)
