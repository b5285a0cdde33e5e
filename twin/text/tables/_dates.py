"""Dates and times of day. dateutil reads the date, once for each day; the clock is read in every cell."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import Any

DAY = 86_400.0
DATE_FORMS = "2026-01-15 10:00:00.002, 15.01.26 10:00:00,002, 1/15/2026 10:00:00 AM or 10:00:00:002"

_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>^\d{3,4}(?=:)|\d\d?)(?::|(?<=\d[ T_]\d\d)[.-]?(?=\d\d[.-]?\d\d))"
    r"(?P<minute>\d\d?)(?:(?::|(?<!:\d\d)[.-]?)(?P<second>\d\d?)"
    r"(?:(?P<mark>[.,:;]| (?=\d{3}(?!\d)))(?P<fraction>\d+(?:[._ ]\d{3}(?!\d))*))?)?"
    r"(?: ?(?P<half>[AaPp])\.? ?[Mm]\b\.?)?"
)
_TYPED = re.compile(r"^(?:L?DTL?|L?TOD|D|DATE|DATE_AND_TIME|TIME_OF_DAY)#")  # as in IEC 61131-3
_IEC_UNITS = {"d": DAY, "h": 3600.0, "m": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_DURATION = re.compile(  # 59:01.5 from a spreadsheet, 0 days 00:59:01.5 from pandas, T#59m1s500ms from a PLC
    r"(?P<minutes>\d\d?):\d\d[.,]\d+|(?P<days>\d{1,2}) days?,? (?P<hours>\d\d?)(?P<rest>:.*)|"
    r"L?T(?:IME)?#(?P<iec>(?i:\d{1,12}(?:\.\d+)?(?:ms|us|ns|[dhms])_?){1,7})"
)
_EAST_ASIAN = str.maketrans("年月日", "-- ")
_NAME = r"[^\W\d_]{3,10}\.?"
_WEEKDAY = re.compile(rf"^[^\W\d_]{{2,10}}\.?,? +(?={_NAME} +\d|\d\d?\.? +{_NAME}|\d+[-/.]\d)")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_SPELT = re.compile(
    rf"\d{{1,4}}[-/. ]*{_NAME}[-/, ]*\d{{1,4}}|"
    rf"{_NAME}[-/ ]+\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{2,4}}|(?:19|20)\d{{6}}"
)
_AFTER = re.compile(r"\(?([A-Z]{1,5}\b)?\)? ?([+-]\d\d?(?::?\d\d)?)?(?: ?[A-Z]{3,5}\b|\[[\w/]+\])? ?(\d{4})?")
_OTHER_MONTHS = (  # German, French, Spanish and Italian
    "januar jän janv janvier ene enero gen gennaio",
    "februar févr février febrero febbraio",
    "mär mrz märz mars marzo",
    "avr avril abr abril aprile",
    "mai mayo mag maggio",
    "juni juin junio giu giugno",
    "juli juil juillet julio lug luglio",
    "août ago agosto",
    "septembre septiembre set settembre",
    "okt oktober octobre octubre ott ottobre",
    "novembre noviembre",
    "dez dezember déc décembre dic diciembre dicembre",
)
_ZONES = {"CET": 3600, "MEZ": 3600, "CEST": 7200, "MESZ": 7200}


def is_clock(cell: str) -> bool:
    """Whether it is a time of day and nothing else."""
    found = _CLOCK.match(cell := _bare(cell))
    return bool(found and found["second"] and _AFTER.fullmatch(cell[found.end() :].strip()))


def is_moment(cell: str) -> bool:
    """Whether it is a date with a time of day."""
    found = _CLOCK.search(cell := _bare(cell)) if len(cell) < 60 else None
    return bool(found and _midnights(cell[: found.start()], cell[found.end() :]))


def is_day(cell: str) -> bool:
    return len(cell) < 60 and bool(_midnights(_bare(cell), ""))


def moment(cell: str) -> datetime | None:
    """The date and time in a cell, unless it has none or its day and month could be either way round."""
    if not is_moment(cell):
        return None
    reader = DateTimes([cell])
    with suppress(ValueError):
        return reader.origin and reader.origin + timedelta(seconds=reader(cell))
    return None


class DateTimes:
    """Reads a column of dates, times of day or both, as seconds after the first cell's midnight.

    01/02 is read in the order that puts the next day to appear nearest to the first.
    """

    def __init__(self, cells: Sequence[str]) -> None:
        clocks = [_CLOCK.search(_bare(cell)) for cell in cells]
        first, found = _bare(cells[0]), clocks[0]
        around = (first[: found.start()], first[found.end() :]) if found else (first, "")
        self._timed, self._first = found is not None, _midnights(*around)
        self.origin = self._first[0] if len(set(self._first)) == 1 else None
        """The first cell's midnight, where that is beyond doubt."""
        self._orders = range(len(self._first))
        self._days: dict[tuple[str, str], float] = {}
        # After a colon some programs count milliseconds without leading zeros.
        widths = {len(each["fraction"]) for each in clocks if each and each["mark"] in (":", ";")}
        self._counted = max(widths, default=0) == 3 or widths == {1, 2}
        # The second that was read last: its text, the mark after it, and its value.
        self._second, self._mark, self._value = "", ".", 0.0
        self._iso = False
        with suppress(ValueError, TypeError):
            self._iso = all(abs(self._from_iso(cell) - self(cell)) < 1e-9 for cell in cells)

    def __call__(self, cell: str) -> float:
        """Raises `ValueError`."""
        if self._iso:
            try:
                return self._from_iso(cell)
            except (ValueError, TypeError):
                pass
        second, _, digits = cell.rpartition(self._mark)
        if second and second == self._second and digits.isdecimal():
            return self._value + self._fraction(digits)
        written, cell = cell, _bare(cell)
        if not self._timed:
            return self._day(cell, "")
        if (found := _CLOCK.search(cell)) is None:
            raise ValueError(cell)
        hours, minutes, seconds, mark, fraction, half = found.groups()
        hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
        if int(minutes) > 59 or int(seconds or 0) > 60:
            raise ValueError(cell)
        time = self._day(cell[: found.start()], cell[found.end() :])
        time += hour * 3600 + int(minutes) * 60 + int(seconds or 0)
        if fraction is None:
            return time
        self._second, self._mark, self._value = "", mark, time
        if found.end("fraction") == len(cell) and fraction.isdecimal() and written.endswith(cell):
            self._second = written.rpartition(mark)[0]
        return time + self._fraction(re.sub(r"\D", "", fraction))

    def _fraction(self, digits: str) -> float:
        return int(digits) / (1000 if self._counted and self._mark in ":;" else 10 ** len(digits))

    def _from_iso(self, cell: str) -> float:
        if self.origin is None or len(cell) < 19:  # a cell that was cut short would pass for a round time
            raise ValueError(cell)
        return (datetime.fromisoformat(cell) - self.origin).total_seconds()

    def _day(self, before: str, after: str) -> float:
        if (known := self._days.get((before, after))) is not None:
            return known
        if not self._first:
            if before or not _AFTER.fullmatch(after.strip()):
                raise ValueError(before)
            return 0.0
        days = _midnights(before, after)
        if not days:
            raise ValueError(before)
        lapses = {order: _lapse(self._first[order], days[order % len(days)]) for order in self._orders}
        order = min(lapses, key=lambda order: abs(lapses[order]))
        if abs(lapses[order]) == DAY:
            self._orders = range(order, order + 1)
        self._days[before, after] = lapses[order]
        return lapses[order]


def _bare(cell: str) -> str:
    """Without a type's prefix, and a duration as a clock."""
    cell = cell.strip() if cell.isascii() else " ".join(cell.translate(_EAST_ASIAN).split())
    if found := _DURATION.fullmatch(cell):
        return _as_clock(found)
    return _TYPED.sub("", cell) if "#" in cell else cell


def _as_clock(found: re.Match[str]) -> str:
    if found["minutes"]:
        return f"0:{found[0]}"
    if found["days"]:
        return f"{int(found['days']) * 24 + int(found['hours'])}{found['rest']}"
    parts = re.findall(r"([\d.]+)_?([a-z]+)", found["iec"].lower())
    minutes, seconds = divmod(sum(float(size) * _IEC_UNITS[unit] for size, unit in parts), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:012.9f}"


def _lapse(first: datetime, other: datetime) -> float:
    """A date without a zone is in that of the other."""
    if first.tzinfo is None or other.tzinfo is None:
        first, other = first.replace(tzinfo=None), other.replace(tzinfo=None)
    return (other - first).total_seconds()


@lru_cache(maxsize=1024)
def _midnights(before: str, after: str) -> tuple[datetime, ...]:
    """The day that the text round a clock names, in each order that it may be written in; none if no date."""
    if (rest := _AFTER.fullmatch(after.strip())) is None:
        return ()
    zone, offset, year = rest.groups("")
    day = f"{_WEEKDAY.sub('', re.sub(r'(?<=[0-9])T$', '', before).strip(' ,_-/'))} {year}".strip()
    if numeric := _NUMERIC.fullmatch(day):
        first, mark, month, last = numeric.groups()
        if len(first) != 4 and len(last) not in (2, 4):
            return ()
        day = "-".join((first, month, last))
        if len(first) == 4:
            orders = ["year"]
        elif mark == ".":
            orders = ["day"]
        else:
            orders = ["day", "month"] + ["year"] * (len(first) == len(month) == len(last) == 2)
    elif _SPELT.fullmatch(day):
        orders = ["year" if day[:4].isdecimal() else "day"]
        day = day.replace(".", " ")
    else:
        return ()
    days = []
    for order in orders:
        with warnings.catch_warnings(action="ignore"), suppress(ValueError, OverflowError):
            text, hints = (
                f"{day} 00:00:00 {offset or zone}",
                {f"{order}first": True} if order != "month" else {},
            )
            days.append(_parser().parse(text, tzinfos=_ZONES, **hints))
            days[-1].utcoffset()  # which refuses one of more than a day
    return tuple(days) if len(days) == len(orders) else tuple(days[:1])


@cache
def _parser() -> Any:
    from dateutil.parser import parser, parserinfo

    pairs = zip(parserinfo.MONTHS, _OTHER_MONTHS, strict=True)
    months = [(*english, *others.split()) for english, others in pairs]
    return parser(type("Months", (parserinfo,), {"MONTHS": months})())
