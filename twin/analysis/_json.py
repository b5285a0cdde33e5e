"""An analysis as plain data, with the unit in each key."""

from typing import Any

from twin.analysis._alarms import AlarmRecord
from twin.analysis._analysis import Analysis
from twin.analysis._slides import SlideSummary
from twin.core import Kind, Level
from twin.values import RPM

_OF_LENGTH = (Kind.DEVIATION, Kind.DEVIATION_WARNING, Kind.DRIFT)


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
        "slides": [_slide(slide) for slide in analysis.slides],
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
            }
            for finding in analysis.findings
        ],
        "remarks": analysis.remarks(),
        "quality": analysis.log.quality.to_json(),
    }


def _mm(length: float) -> float:
    return round(length * 1e3, 6)


def _slide(slide: SlideSummary) -> dict[str, Any]:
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
        "message": alarm.message,
        "cause": alarm.cause,
    }
