"""What a column's name says that it holds."""

from twin.text.tables._names import words

TIME = {"time", "t", "timestamp", "datetime", "zeit", "zeitstempel", "uhrzeit", "temps", "tiempo", "tempo"}
ANGLE = {"angle", "encoder", "winkel", "kurbelwinkel", "drehwinkel", "drehgeber", "theta", "phi", "angolo"}
SLIDE = {"slide", "ram", "stössel", "stoessel", "schlitten", "sensor", "laser", "coulisseau"}
POSITION = {"position", "pos", "displacement", "distance", "travel", "stroke", "weg", "hub", "x", "s"}
FORCE = {"force", "load", "tonnage", "kraft", "presskraft", "gauge"}
_OF_A_STROKE = {"peak", "max", "min", "mean", "reverse", "rated"}
_FILLERS = {"stamp", "elapsed", "relative", "shaft", "crank", "main", "measured", "actual", "act", "value"}
_OTHER = {
    *("true", "truth", "model", "expected", "set", "setpoint", "target", "command", "cmd", "soll"),
    *("deviation", "error", "limit", "tolerance", "status", "quality", "sigma", "zero", "offset", "engaged"),
    *("speed", "velocity", "vel", "acceleration", "force", "load", "temperature", "temp", "pressure"),
    *("interval", "period", "cycle", "delta", "dt"),
}


def is_other(name: str) -> bool:
    """Whether the name is that of something besides a measured time, angle or position."""
    return not _OTHER.isdisjoint(words(name))


def is_other_than_force(name: str) -> bool:
    return mentions(name, _OTHER - FORCE | _OF_A_STROKE)


def mentions(name: str, vocabulary: set[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def says_only(name: str, vocabulary: set[str]) -> bool:
    return mentions(name, vocabulary) and set(words(name)) <= vocabulary | _FILLERS


def slide_number(name: str) -> int | None:
    numbers = [word for word in words(name) if word.isdecimal() and len(word) < 5]
    return int(numbers[0]) if len(numbers) == 1 else None
