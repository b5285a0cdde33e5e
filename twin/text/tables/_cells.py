"""What one cell of a table can hold."""

import csv
import re
import unicodedata
from datetime import UTC, datetime
from enum import Enum

from twin.text.tables._names import is_unit, plain

DAY = 86_400.0
_NO_VALUE = {"", "-", "--", "---", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "eof"}
_GROUPING = "[ '’]"
_NUMBERS = {
    mark: re.compile(
        rf"([+-]?(?:(?:[1-9]\d{{0,2}}(?:(?:{_GROUPING}|[{other}])\d{{3}})+|\d+)(?:[{mark}]\d+|\.)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?) ?([^\d\s.,]*)"
    )
    for mark, other in (".,", ",.")
}
_NEGATIVE = re.compile(r"\((\d+[.,][\d.,]+)\)|([\d.,]+)-")
_CLOCK = re.compile(
    r"(?:\d\d?/\d\d?/\d{2,4},? +|\d\d?-\d\d?-\d{4} +)?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?([AaPp][Mm])?"
)
_DATE = re.compile(r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d\d?)\.(\d\d?)\.(\d{4}))[ T_-]+(\d\d?)(:\d\d.*)")


class Content(Enum):
    BLANK = "blank"
    TEXT = "text"
    NUMBER = "number"
    DATE = "date"
    CLOCK = "clock"
    """The time of day. A date before it whose day and month could be either way round is not used."""


VALUES = (Content.NUMBER, Content.DATE, Content.CLOCK)


def split(line: str, separator: str | None) -> list[str]:
    """A line's cells. No separator stands for runs of spaces."""
    if '"' not in line:
        return line.split(separator)
    if separator is None:
        line = line.replace("\t", " ").strip()
    return next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True), [])


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _NO_VALUE


def number(cell: str, decimal: str) -> tuple[float, str] | None:
    """The number in a cell that uses this decimal mark, and any unit typed beside it."""
    cell = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    if negative := _NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    found = _NUMBERS[decimal].fullmatch(cell)
    if found is None or (found[2] and not is_unit(found[2])):
        return None
    digits = re.sub(_GROUPING, "", found[1]).replace("," if decimal == "." else ".", "")
    return float(digits.replace(",", ".")), plain(found[2])


def date(cell: str) -> datetime:
    """An ISO date and time, or one written 2024/02/01 or 01.02.2024. Raises `ValueError`."""
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        found = _DATE.fullmatch(cell.strip())
        if found is None:
            raise
    *calendar, hour, rest = filter(None, found.groups())
    year, month, day = calendar if len(calendar[0]) == 4 else reversed(calendar)
    rest = rest.replace(" ", "").replace("UTC", "Z")
    return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest}")


def seconds_after(start: datetime, cell: str) -> float:
    moment = date(cell)
    if (moment.tzinfo is None) != (start.tzinfo is None):
        moment = moment.replace(tzinfo=start.tzinfo) if start.tzinfo else moment.astimezone(UTC)
        start = start.replace(tzinfo=start.tzinfo or UTC)
    return (moment - start).total_seconds()


def clock(cell: str) -> float:
    """Seconds since midnight. Raises `ValueError`."""
    found = _CLOCK.fullmatch(cell.strip())
    if found is None:
        raise ValueError(cell)
    hours, minutes, seconds, half_day = found.groups()
    hour = int(hours) % 12 + 12 * (half_day.lower() == "pm") if half_day else int(hours)
    return hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))


def content(cell: str) -> Content:
    if is_blank(cell):
        return Content.BLANK
    if number(cell, ".") or number(cell, ","):
        return Content.NUMBER
    if _CLOCK.fullmatch(cell.strip()):
        return Content.CLOCK
    try:
        date(cell)
    except ValueError:
        return Content.TEXT
    return Content.DATE if ":" in cell else Content.TEXT
