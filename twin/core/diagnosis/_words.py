"""A fitted cause, in an engineer's units and words."""

from math import floor, log10, pi
from typing import NamedTuple

import numpy as np

from twin.core._results import Finding
from twin.core.diagnosis import _signatures as causes

_CLEAR_LEAD = 0.7  # confidence; two causes that fit equally well each get about 0.5


class _Wording(NamedTuple):
    unit: str
    per_si: float
    sentence: str
    if_positive: str = ""
    if_negative: str = ""


_WORDS = {
    causes.SHIFT: _Wording("mm", 1e3, "dead centre {} mm", " high", " low"),
    causes.BACKLASH: _Wording("mm", 1e3, "{} mm of backlash"),
    causes.DEFLECTION: _Wording(
        "mm",
        1e3,
        "deflects under load, {} mm",
        " high at dead centre",
        " low at dead centre",
    ),
    causes.STICKING: _Wording("mm", 1e3, "sticks on the return, {} mm short"),
    causes.GAIN: _Wording("%", 100.0, "the sensor's scale is {}% too", " large", " small"),
    causes.LATENCY: _Wording("ms", 1e3, "the sensor reads {} ms", " late", " early"),
    causes.SLIP: _Wording("deg", 180 / pi, "has slipped {}°", " ahead", " behind"),
    causes.ECCENTRICITY: _Wording("deg", 180 / pi, "runs eccentric, ±{}° once a turn"),
    causes.UNEXPLAINED: _Wording("mm", 1e3, "deviates by {} mm in a way that fits no known cause"),
    "missing-part": _Wording("%", 100.0, "a part is missing, the stroke bore {}% of the taught load"),
    "double-blank": _Wording("mm", 1e3, "a double blank, {} mm too thick"),
    "slug": _Wording("mm", 1e3, "a slug in the die, which lifts the slide by {} mm"),
    "tool-break": _Wording(
        "%", 100.0, "the tool has changed or broken, part of the load is {}%", " higher", " lower"
    ),
    "material": _Wording("%", 100.0, "the material has changed, the whole load is {}%", " higher", " lower"),
    "warm-up": _Wording("mm", 1e3, "warming up, dead centre {} mm", " high", " low"),
    "speed": _Wording("mm", 1e3, "runs at a speed that was never taught, dead centre {} mm", " high", " low"),
}


def finding(
    cause: str,
    slide: int | None,
    point: int | None,
    size: float,
    confidence: float,
    effect: float,
    slides: np.ndarray,
    also: tuple[str, ...] = (),
) -> Finding:
    words = _WORDS[cause]
    size, shown = size * words.per_si, tuple(np.unique(slides).tolist())
    place = f"slide {slide}" if slide else "encoder"
    if point:
        place = f"point {point} (slide{'s' * (len(shown) > 1)} {', '.join(map(str, shown))})"
    digits = (
        f"{abs(size):.{max(1 - floor(log10(abs(size) * 1.05)), 0)}f}"
        if abs(size) > (0.5 if words.unit == "%" and cause == "missing-part" else 1e-6)
        else "0"
    )
    text = f"{place}: {words.sentence.format(digits)}{words.if_positive if size > 0 else words.if_negative}"
    if cause in (causes.SLIP, causes.LATENCY) and confidence < _CLEAR_LEAD and len(shown) == 1:
        text += " (at one speed, encoder slip and sensor latency look alike)"
        also = (causes.LATENCY if cause == causes.SLIP else causes.SLIP,)
    elif also:
        text += f" (or {' or '.join(also).replace('-', ' ').replace('warm up', 'warm-up')})"
    return Finding(cause, slide, point, size, words.unit, min(confidence, 0.99), effect, text, shown, also)
