"""Which column holds what, and in which unit. Nothing here guesses: what is not plain is asked for."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from drivers import ENCODER, Channel
from twin.channels import naming
from twin.errors import InputError
from twin.logs._gauges import columns_for, given_gauges, holds_force
from twin.settings import Press
from twin.text.tables import COUNTS, Column, Content, Layout, factor_of, listed, plain, roles
from twin.units import quantity

_UNIT_FLAGS = {
    "s": "--time-unit s, ms or us (or one tick's length, such as '0.1 ms')",
    "rad": "--angle-unit deg, rad or turn, or --counts-per-turn N",
    "m": "--slide-unit mm, um or in (or what 1 stands for, such as '0.1 um')",
    "N": "--force-unit N, kN, MN, tf or ton_force (or what 1 stands for, such as '0.1 kN')",
}
_KINDS = {"s": "time", "rad": "angle", "m": "length", "N": "force"}


@dataclass(frozen=True)
class Columns:
    """What the user says about a log. A column is a header as written, or a number from 1."""

    time: str | None = None
    angle: str | None = None
    slides: Mapping[int, str] = field(default_factory=dict)
    time_unit: str | None = None
    angle_unit: str | None = None
    counts_per_turn: float | None = None
    slide_units: Mapping[int | None, str] = field(default_factory=dict)
    """By slide; the key None serves for the rest."""
    sample_rate: float | None = None
    """Rows a second, in place of a time column."""
    decimal: str | None = None
    encoding: str | None = None
    forces: Sequence[tuple[str, str]] = ()
    """Gauges, such as "1", "1.2" or "1.left", each with its column."""
    force_units: Mapping[int | None, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Scaled:
    """A column, and the SI value of 1 in it."""

    column: Column
    factor: float
    unit: str

    def __str__(self) -> str:
        return f"column {self.column}, in {self.unit}"


Timing = Scaled | tuple[float, float]
"""A time column, or else the first row's time and the interval."""


def choose_channels(layout: Layout, press: Press, given: Columns) -> tuple[dict[Channel, Scaled], list[str]]:
    """The column of each channel, and notes on sensors and gauges that have none."""
    for slide in given.slides:
        if not 1 <= slide <= press.law.slides:
            raise InputError(f"--slide: {press.source} has no slide {slide}; use 1 to {press.law.slides}")
    found = {slide: _named(layout, name, f"--slide {slide}") for slide, name in given.slides.items()}
    named = given_gauges(press, given.forces)
    gauges = {channel: _named(layout, name, f"--force {channel.slide}") for channel, name in named.items()}
    angle = _named(layout, given.angle, "--angle") if given.angle else None
    time = _named(layout, given.time, "--time") if given.time else None
    taken = [column for column in (*found.values(), *gauges.values(), angle, time) if column]
    for column in taken:
        if taken.count(column) > 1:
            raise InputError(f"{layout.file.path}: column {column} is given for two things")
    free = [
        column
        for column in layout.columns
        if column.content in (Content.NUMBER, Content.BLANK)
        and column not in taken
        and column.index not in layout.header.clocks
    ]
    angle = angle or _angle(layout, free)
    free = [column for column in free if column != angle]
    forces = list(filter(holds_force, free))
    free = [column for column in free if column not in forces and not roles.is_other(column.name)]
    notes = _add_slides(layout, press, free, found) + _add_gauges(layout, press, forces, gauges)
    channels = {ENCODER: _scaled_angle(layout, angle, given)}
    for slide, column in sorted(found.items()):
        unit = given.slide_units.get(slide, given.slide_units.get(None))
        channels[Channel.sensor(slide)] = _scaled(layout, column, "m", unit, "--slide-unit")
    for channel in (channel for channel in press.gauges if channel in gauges):
        unit = given.force_units.get(channel.slide, given.force_units.get(None))
        channels[channel] = _scaled(layout, gauges[channel], "N", unit, "--force-unit")
    return channels, notes


def choose_timing(layout: Layout, column: Column, given: Columns) -> Timing:
    """The time that goes with the values in `column`."""
    if given.sample_rate:
        return 0.0, 1 / given.sample_rate
    if not given.time and column.index in layout.header.steps:
        return layout.header.steps[column.index]
    time = _named(layout, given.time, "--time") if given.time else _time(layout, column)
    if time.content in (Content.DATE, Content.CLOCK):
        return Scaled(time, 1.0, "dates" if time.content is Content.DATE else "times of day")
    if time.unit == "FILETIME":
        return Scaled(time, 1e-7, time.unit)
    return _scaled(layout, time, "s", given.time_unit, "--time-unit")


def _named(layout: Layout, name: str, flag: str) -> Column:
    columns = layout.columns
    matches = (
        [column for column in columns if column.header == name.strip()]
        or [column for column in columns if name.strip() == str(column.index + 1)]
        or [column for column in columns if plain(column.header) == plain(name).lstrip("#%/ ")]
        or [c for c in columns if plain(name) in (plain(c.name), plain(f"{c.name} ({c.unit})"))]
    )
    if len(matches) > 1:
        raise InputError(f"{layout.file.path}: {flag}: {name!r} fits {listed(matches)}; give its number")
    if not matches:
        raise InputError(f"{layout.file.path}: {flag}: no column {name!r}; the columns are {listed(columns)}")
    if matches[0].content is Content.TEXT:
        raise InputError(f"{layout.file.path}: {flag}: column {matches[0]} holds text, not numbers")
    return matches[0]


def _only(layout: Layout, candidates: Sequence[Column], what: str, flag: str) -> Column:
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        problem = f"the {what} could be in column {listed(candidates)}"
    elif any(column.header for column in layout.columns):
        problem = f"no column is plainly the {what}; the columns are {listed(layout.columns)}"
    else:
        problem = f"no header says which of the columns 1 to {len(layout.columns)} is the {what}"
    raise InputError(f"{layout.file.path}: {problem}; choose with {flag}")


def _time(layout: Layout, served: Column) -> Column:
    candidates = [layout.columns[index] for index in layout.header.clocks if index < len(layout.columns)]
    if not candidates:
        possible = [
            column
            for column in layout.columns
            if column.content not in (Content.TEXT, Content.BLANK) and not roles.is_other(column.name)
        ]
        candidates = [column for column in possible if roles.says_only(column.name, roles.TIME)] or [
            column
            for column in possible
            if column.content is not Content.NUMBER
            or roles.mentions(column.name, roles.TIME)
            or factor_of(column.unit, "s")
        ]
    before = [column for column in candidates if column.index < served.index]
    if before and len({column.header for column in candidates}) == 1:
        return before[-1]
    return _only(layout, candidates, "time", "--time COL, or give --sample-rate")


def _angle(layout: Layout, free: Sequence[Column]) -> Column:
    candidates = [
        column
        for column in free
        if not roles.is_other(column.name)
        and not roles.mentions(column.name, roles.TIME)
        and not factor_of(column.unit, "m")
        and (roles.mentions(column.name, roles.ANGLE) or factor_of(column.unit, "rad"))
    ]
    plainest = [column for column in candidates if roles.says_only(column.name, roles.ANGLE)]
    candidates = plainest or candidates or [c for c in free if plain(c.unit) in ("count", "counts")]
    return _only(layout, candidates, "shaft angle", "--angle COL")


def _add_slides(layout: Layout, press: Press, free: list[Column], found: dict[int, Column]) -> list[str]:
    lengths = [column for column in free if factor_of(column.unit, "m")]
    named = [
        column
        for column in free
        if (column in lengths and roles.mentions(column.name, roles.SLIDE | roles.POSITION))
        or roles.says_only(re.sub(r"\d", " ", column.name), roles.SLIDE | roles.POSITION)
    ]
    expected = [*press.sensors] or [*range(1, press.law.slides + 1)]
    by_force, unused = press.rated.keys() - press.sensors.keys(), []
    for slide in range(1, press.law.slides + 1):
        numbers = (slide, None) if expected == [slide] else (slide,)
        candidates = [column for column in named if roles.slide_number(column.name) in numbers]
        candidates = [column for column in candidates if column in lengths] or candidates
        if candidates and slide not in found and slide in by_force:
            unused.append(
                f"Column {listed(candidates)} is not used, since slide {slide} has gauges and no [[sensor]]; "
                f"add one, or give --slide {slide}=COL."
            )
        elif candidates and slide not in found:
            found[slide] = _only(layout, candidates, f"position of slide {slide}", f"--slide {slide}=COL")
    spare = [column for column in free if column in (*lengths, *named) and column not in found.values()]
    if spare and not found and (press.sensors or not by_force):
        raise InputError(
            f"{layout.file.path}: which slide is in column {listed(spare)}? "
            f"Say so with --slide {expected[0]}=COL"
        )
    hint = f" (not used: column {listed(spare)})" if spare else ""
    whose = "'s sensor"
    return unused + [
        f"Slide {slide}{whose * (slide in press.rated)} has no column and is left out; "
        f"name one with --slide {slide}=COL{hint}."
        for slide in press.sensors
        if slide not in found
    ]


def _add_gauges(
    layout: Layout, press: Press, forces: list[Column], found: dict[Channel, Column]
) -> list[str]:
    """A slide's gauges are read all or not at all: a part of their sum would hide an overload."""
    for channel in (channel for channel in press.gauges if channel not in found):
        free = [column for column in forces if column not in found.values()]
        if candidates := columns_for(press, channel, free):
            found[channel] = _only(
                layout, candidates, f"force of {channel.name}", _force_flag(press, channel)
            )
    notes = []
    for slide in press.rated:
        if missing := [channel for channel in press.gauges_of(slide) if channel not in found]:
            notes.append(
                f"{missing[0].name.capitalize()} has no column, so that slide's force is not judged; "
                f"name one with {_force_flag(press, missing[0])}."
            )
            for channel in press.gauges_of(slide):
                found.pop(channel, None)
    spare = [column for column in forces if column not in found.values()]
    if spare and (notes or any(factor_of(column.unit, "N") for column in spare)):
        mend = ". To judge it, add a [[force]] table with its `slide` and `rated` force to the press file"
        notes.append(f"The force in column {listed(spare)} is not used{'' if notes else mend}.")
    return notes


def _force_flag(press: Press, channel: Channel) -> str:
    return f"--{naming(channel, press.channels).column}=COL"


def _scaled_angle(layout: Layout, column: Column, given: Columns) -> Scaled:
    if given.counts_per_turn and given.angle_unit and not factor_of(given.angle_unit, COUNTS):
        raise InputError("give either --angle-unit or --counts-per-turn, not both")
    if given.counts_per_turn:
        unit = f"{COUNTS} ({given.counts_per_turn:.10g} a turn)"
        return Scaled(column, math.tau / given.counts_per_turn, unit)
    if factor_of(given.angle_unit or column.unit, COUNTS):
        raise InputError(f"{layout.file.path}: column {column} is in counts; give --counts-per-turn N")
    return _scaled(layout, column, "rad", given.angle_unit, "--angle-unit")


def _scaled(layout: Layout, column: Column, si_unit: str, unit: str | None, flag: str) -> Scaled:
    if column.content in (Content.DATE, Content.CLOCK):
        raise InputError(f"{layout.file.path}: column {column} holds dates or times of day, not numbers")
    if unit:
        try:
            factor = factor_of(unit, si_unit) or quantity(unit, si_unit)
        except ValueError:
            factor = 0.0
        if factor <= 0:
            raise InputError(f"{flag}: {unit!r} is no unit of {_KINDS[si_unit]}; give {_UNIT_FLAGS[si_unit]}")
        return Scaled(column, factor, unit)
    if known := factor_of(column.unit, si_unit):
        return Scaled(column, known, column.unit)
    problem = f"is in {column.unit!r}, no known unit of {_KINDS[si_unit]}" if column.unit else "has no unit"
    raise InputError(f"{layout.file.path}: column {column} {problem}; give {_UNIT_FLAGS[si_unit]}")
