"""Quantities with units, as users write them, to SI floats."""

import math
import re
import unicodedata
from functools import cache, lru_cache
from typing import Any

_QUANTITY = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)")
# Only names, one division and small powers: pint would otherwise evaluate any arithmetic.
_UNIT = re.compile(r"(?:[^\W\d]+|%|1(?=/))(?:/[^\W\d]+(?:\^[23])?)?")
_SPELLINGS = {
    "°": "deg",
    "º": "deg",
    "grad": "deg?",  # degrees in German, gon in pint
    '"': "inch",
    "″": "inch",
    "rev": "turn",
    "revs": "turn",
    "RPM": "rpm",
    "U/min": "rpm",
    "r/min": "rpm",
    "rev/min": "rpm",
    "°/s": "deg/s",
    "micron": "um",
    "microns": "um",
    "mil": "thou",
    "mils": "thou",
    "KN": "kN",
    "kn": "kN",  # a knot to pint
}
_KINDS = {
    "m": ("a length", "mm"),
    "rad": ("an angle", "deg"),
    "N": ("a force", "kN"),
    "N/m": ("a stiffness", "kN/mm"),
    "kg": ("a mass", "kg"),
    "s": ("a time", "s", "ms"),
    "Hz": ("a rate", "Hz", "kHz"),
    "rad/s": ("a shaft speed", "rpm"),
    "m/s": ("a speed", "mm/s", "m/s"),
    "byte": ("a size", "MB", "GB"),
    "dimensionless": ("a ratio", "%"),
}


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=512)
def unit_factor(unit: str, si_unit: str) -> float | None:
    """How many `si_unit` one `unit` is; None if `unit` is unknown or measures something else."""
    unit = unit.strip()
    unit = _SPELLINGS.get(unit, unit).replace("²", "^2").replace("³", "^3").replace("**", "^")
    unit = re.sub(r"\s*/\s*", "/", unicodedata.normalize("NFKC", unit))
    if not _UNIT.fullmatch(unit):
        return None
    import pint

    try:
        given = _registry().Quantity(1.0, unit).to_root_units()
    except (pint.PintError, ValueError, AttributeError, AssertionError):
        return None
    wanted = _registry().Quantity(1.0, si_unit).to_root_units()
    # Root units keep the radian, so that "5 %" is no angle and "2 Hz" no shaft speed.
    if given.units != wanted.units:
        return None
    factor = float(given.magnitude / wanted.magnitude)
    # To pint "Grad" is a gigaradian and "Mm" a megametre, which nobody means.
    return None if factor >= 1e6 and si_unit in ("m", "rad", "s") else factor


def quantity(text: object, si_unit: str, usual: str = "") -> float:
    """Read "0.05 mm" as a float in `si_unit`. A `ValueError` says how to mend the text.

    It suggests the unit `usual`; without one, each that is common, since a wrong guess would be copied.
    """
    kind, *common = _KINDS.get(si_unit, (f"a quantity in {si_unit}", si_unit))

    def examples(before: str) -> str:
        return " or ".join(f'"{before}{unit}"' for unit in ([usual] if usual else common))

    found = _QUANTITY.fullmatch(str(text).strip().replace("−", "-"))
    if found is None:
        raise ValueError(f"{text!r} is not {kind}; write a number and a unit, such as {examples('1.5 ')}")
    number, unit = found.groups()
    if not unit:
        raise ValueError(f"{number} has no unit; write it with one, such as {examples(f'{number} ')}")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        raise ValueError(
            f"{text!r} is ambiguous; write {number.replace(',', '')} or {number.replace(',', '.')}"
        )
    factor = unit_factor(unit, si_unit)
    if factor is None:
        raise ValueError(f"{text!r} is not {kind}; use a unit such as {examples('')}")
    value = float(number.replace(",", ".")) * factor
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large")
    return value
