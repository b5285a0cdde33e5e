"""An analysis as plain data, with the unit in each key."""

import math
from typing import Any

from twin.analysis._alarms import AlarmRecord
from twin.analysis._analysis import Analysis
from twin.analysis._forces import TYPICAL, ForceSummary
from twin.analysis._slides import SlideSummary
from twin.core import Kind, Level
from twin.values import KN, OF_STROKE, RPM

_OF_LENGTH = (Kind.DEVIATION, Kind.DEVIATION_WARNING, Kind.DRIFT, Kind.JUMP)
_OF_FORCE = (Kind.TONNAGE, Kind.FORCE)


def to_json(analysis: Analysis) -> dict[str, Any]:
    start = analysis.date_of(analysis.start)
    return {
        "press": analysis.press.name,
        "verdict": analysis.outcome,
        "summary": analysis.verdict,
        "start": start and start.isoformat(timespec="milliseconds"),
        "duration_s": round(analysis.duration, 6),
        "speed_rpm": round(analysis.speed * RPM.per_si, 3),
        "baselines": analysis.jobs,
        "slides": [_slide(analysis, slide) for slide in analysis.slides],
        "reasons": dict(analysis.reasons.most_common()),
        "alarms": [_alarm(analysis, record) for record in analysis.alarms.of(Level.ALARM)],
        "warnings": [_alarm(analysis, record) for record in analysis.alarms.of(Level.WARNING)],
        "findings": [
            {
                "cause": finding.cause,
                "slide": finding.slide,
                "point": finding.point,
                "size": round(finding.size, 6),
                "unit": finding.unit,
                "confidence": round(finding.confidence, 3),
                "effect_mm": _mm(finding.effect),
                "text": finding.text,
                "also": list(finding.also),
            }
            for finding in analysis.findings
        ],
        "remarks": analysis.remarks(),
        "quality": analysis.log.quality.to_json(),
    }


def _kn(force: float) -> float:
    return round(force * KN.per_si, 4)


def _mm(length: float) -> float:
    return round(length * 1e3, 6)


def _slide(analysis: Analysis, slide: SlideSummary) -> dict[str, Any]:
    return {
        "slide": slide.slide,
        "strokes": slide.strokes,
        "good": slide.good,
        "bad": slide.bad,
        "not_judged": slide.not_judged,
        "reasons": dict(slide.reasons.most_common()),
        "detectable_mm": _mm(slide.detectable),
        "dead_centre_max_mm": _mm(slide.dead_centre_largest),
        "rms_mm": _mm(slide.rms),
        "max_mm": _mm(slide.deviations.largest),
        "conclusive_samples": slide.deviations.samples,
        "judged_samples": slide.judged_samples,
        "unjudged_samples": {status.name.lower(): count for status, count in slide.unjudged_samples.items()},
        "overload_only": slide.slide in analysis.overload_only,
    } | _force(slide.force or ForceSummary(math.nan))


def _force(force: ForceSummary) -> dict[str, Any]:
    """Medians over the strokes, under the keys that a stroke's own figures have, and the extremes."""
    medians = {
        value.key: value.to_json(force.median(value.name)) for value in OF_STROKE if value.name in TYPICAL
    }
    return medians | {
        "rated_kn": _kn(force.rated),
        "peak_force_max_kn": _kn(force.largest_peak),
        "reverse_force_max_kn": _kn(force.largest_reverse),
        "gauge_peaks_kn": list(map(_kn, force.gauge_peaks)),
    }


def _alarm(analysis: Analysis, record: AlarmRecord) -> dict[str, Any]:
    alarm, date = record.alarm, analysis.date_of(record.time)
    measured = alarm.kind in _OF_LENGTH
    return {
        "kind": alarm.kind,
        "slide": alarm.slide,
        "time_s": round(record.time, 6),
        "time": date and date.isoformat(timespec="milliseconds"),
        "cleared_s": None if record.cleared is None else round(record.cleared, 6),
        "carried_over": record.carried_over,
        "device": alarm.condition.device,
        "value_mm": _mm(alarm.value) if measured and alarm.value is not None else None,
        "limit_mm": _mm(alarm.limit) if measured and alarm.limit is not None else None,
        "value_kn": _kn(alarm.value) if alarm.kind in _OF_FORCE and alarm.value is not None else None,
        "limit_kn": _kn(alarm.limit) if alarm.kind in _OF_FORCE and alarm.limit is not None else None,
        "message": alarm.message,
        "cause": alarm.cause,
    }
