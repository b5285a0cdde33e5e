"""A fitted cause, in an engineer's units and words."""

from math import floor, log10, pi

import numpy as np

from twin.core._results import Finding
from twin.core.diagnosis import _signatures as causes

# The unit, its number per SI unit, the sentence, and its ending for a size above and below zero.
_WORDS = {
    causes.SHIFT: ("mm", 1e3, "dead centre {} mm", " high", " low"),
    causes.BACKLASH: ("mm", 1e3, "{} mm of backlash", "", ""),
    causes.DEFLECTION: (
        "mm",
        1e3,
        "deflects under load, {} mm",
        " high at dead centre",
        " low at dead centre",
    ),
    causes.STICKING: ("mm", 1e3, "sticks on the return, {} mm short", "", ""),
    causes.GAIN: ("%", 100.0, "the sensor's scale is {}% too", " large", " small"),
    causes.LATENCY: ("ms", 1e3, "the sensor reads {} ms", " late", " early"),
    causes.SLIP: ("deg", 180 / pi, "has slipped {}°", " ahead", " behind"),
    causes.ECCENTRICITY: ("deg", 180 / pi, "runs eccentric, ±{}° once a turn", "", ""),
    causes.UNEXPLAINED: ("mm", 1e3, "deviates by {} mm in a way that fits no known cause", "", ""),
}


def finding(
    cause: str,
    slide: int | None,
    point: int | None,
    size: float,
    confidence: float,
    effect: float,
    slides: np.ndarray,
) -> Finding:
    unit, scale, sentence, above, below = _WORDS[cause]
    size, shown = size * scale, tuple(np.unique(slides).tolist())
    place = f"slide {slide}" if slide else "encoder"
    if point:
        place = f"point {point} (slide{'s' * (len(shown) > 1)} {', '.join(map(str, shown))})"
    digits = f"{abs(size):.{max(1 - floor(log10(abs(size) * 1.05)), 0)}f}"
    text = f"{place}: {sentence.format(digits)}{above if size > 0 else below}"
    if cause in (causes.SLIP, causes.LATENCY) and confidence < 0.7 and len(shown) == 1:
        text += " (at one speed, encoder slip and sensor latency look alike)"
    return Finding(cause, slide, point, size, unit, min(confidence, 0.99), effect, text, shown)
