"""Which column holds which channel. Nothing here guesses: what is not plain is asked for."""

from collections.abc import Sequence

from drivers import ENCODER, Channel
from twin.channels import naming
from twin.errors import InputError
from twin.logs._alternatives import alternatives
from twin.logs._gauges import columns_for, given_gauges, holds_force
from twin.logs._given import Columns
from twin.logs._source import Source
from twin.logs._units import Scaled, scaled, scaled_angle
from twin.settings import Press
from twin.text.tables import Column, Content, factor_of, listed, plain, roles


def choose_channels(source: Source, press: Press, given: Columns) -> tuple[dict[Channel, Scaled], list[str]]:
    """The column of each channel, and notes on sensors and gauges that have none."""
    for slide in given.slides:
        if not 1 <= slide <= press.law.slides:
            raise InputError(f"--slide: {press.source} has no slide {slide}; use 1 to {press.law.slides}")
    found = {slide: source.named(name, f"--slide {slide}") for slide, name in given.slides.items()}
    named = given_gauges(press, given.forces)
    gauges = {channel: source.named(name, f"--force {channel.slide}") for channel, name in named.items()}
    angle = source.named(given.angle, "--angle") if given.angle else None
    time = source.named(given.time, "--time") if given.time and len(source.tables) == 1 else None
    taken = [column for column in (*found.values(), *gauges.values(), angle, time) if column]
    for column in taken:
        if taken.count(column) > 1:
            raise InputError(f"{source.path}: column {column} is given for two things")
    free = [
        column
        for column in source.columns
        if column.content in (Content.NUMBER, Content.BLANK)
        and column not in taken
        and column.index not in source.tables[column.table].time_base.clocks.values()
        and not factor_of(column.unit, "s")
        and not (roles.mentions(column.name, roles.TIME) and not column.unit)
    ]
    angle = angle or _angle(source, free)
    free = [column for column in free if column != angle]
    forces = list(filter(holds_force, free))
    free = [column for column in free if column not in forces]
    notes = _add_slides(source, press, free, found) + _add_gauges(source, press, forces, gauges)
    channels = {ENCODER: scaled_angle(source.path, angle, given)}
    for slide, column in sorted(found.items()):
        unit = given.slide_units.get(slide, given.slide_units.get(None))
        channels[Channel.sensor(slide)] = scaled(source.path, column, "m", unit)
    for channel in (channel for channel in press.gauges if channel in gauges):
        unit = given.force_units.get(channel.slide, given.force_units.get(None))
        channels[channel] = scaled(source.path, gauges[channel], "N", unit)
    return channels, notes


def _angle(source: Source, free: Sequence[Column]) -> Column:
    if not free:
        raise InputError(
            f"{source.path}: no column is left for the shaft angle; the columns are {listed(source.columns)}"
        )
    candidates = [
        column
        for column in free
        if not roles.is_other(column.name)
        and not factor_of(column.unit, "m")
        and (roles.mentions(column.name, roles.ANGLE) or factor_of(column.unit, "rad"))
    ]
    plainest = [column for column in candidates if roles.says_only(column.name, roles.ANGLE)]
    candidates = plainest or candidates or [c for c in free if plain(c.unit) in ("count", "counts")]
    return source.only(candidates, "shaft angle", "--angle COL")


def _add_slides(source: Source, press: Press, columns: list[Column], found: dict[int, Column]) -> list[str]:
    free = [column for column in columns if not roles.is_other(column.name)]
    lengths = [column for column in free if factor_of(column.unit, "m")]
    named = [
        column
        for column in free
        if (column in lengths and roles.mentions(column.name, roles.SLIDE | roles.POSITION))
        or roles.says_only(column.name, roles.SLIDE | roles.POSITION)
    ]
    expected = [*press.sensors] or [*range(1, press.law.slides + 1)]
    by_force, notes, by_name = press.rated.keys() - press.sensors.keys(), [], {}
    for slide in range(1, press.law.slides + 1):
        numbers = (slide, None) if expected == [slide] else (slide,)
        candidates = [column for column in named if roles.slide_number(column.name) in numbers]
        if not candidates and expected == [slide]:
            candidates = [c for c in named if roles.slide_number(roles.without_path(c.name)) is None]
        candidates = [column for column in candidates if column in lengths] or candidates
        if candidates and slide not in found and slide in by_force:
            notes.append(
                f"Column {listed(candidates)} is not used, since slide {slide} has gauges and no [[sensor]]; "
                f"add one, or give --slide {slide}=COL."
            )
        elif candidates and slide not in found:
            by_name[slide] = source.only(candidates, f"position of slide {slide}", f"--slide {slide}=COL")
    found |= by_name
    spare = [column for column in free if column in (*lengths, *named) and column not in found.values()]
    if spare and not found and (press.sensors or not by_force):
        raise InputError(
            f"{source.path}: which slide is in column {listed(spare)}? Say so with --slide {expected[0]}=COL"
        )
    for slide, column in by_name.items():
        others = [c for c in free if c not in found.values()]
        others = [c for c in others if len(expected) == 1 or roles.slide_number(c.name) in (slide, None)]
        candidates = sorted([column, *alternatives(source, column, others)], key=lambda column: column.place)
        source.only(candidates, f"position of slide {slide}", f"--slide {slide}=COL")
    missing = [slide for slide in press.sensors if slide not in found]
    if by_name and not missing and not notes and (unused := [c for c in spare if c in lengths]):
        notes.append(f"The length in column {listed(unused)} is not used.")
    spare += [c for c in columns if roles.is_setpoint(c.name) and factor_of(c.unit, "m")] * (not found)
    hint = f" (not used: column {listed(spare)})" if spare else ""
    whose, can_name = "'s sensor", any(column not in found.values() for column in columns)
    return notes + [
        f"Slide {slide}{whose * (slide in press.rated)} has no column and is left out"
        + (f"; name one with --slide {slide}=COL{hint}." if can_name else ".")
        for slide in missing
    ]


def _add_gauges(
    source: Source, press: Press, forces: list[Column], found: dict[Channel, Column]
) -> list[str]:
    """A slide's gauges are read all or not at all: a part of their sum would hide an overload."""
    for channel in (channel for channel in press.gauges if channel not in found):
        free = [column for column in forces if column not in found.values()]
        if candidates := columns_for(press, channel, free):
            found[channel] = source.only(candidates, f"force of {channel.name}", _force_flag(press, channel))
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
