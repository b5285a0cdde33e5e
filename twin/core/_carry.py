"""Carrying a slide's baseline across a recalibration, so that the same readings give the same deviations."""

from dataclasses import dataclass, replace
from math import tau
from typing import TYPE_CHECKING

import numpy as np

from kinematics import Floats, Integers
from twin.core._grid import BINS, StrokeGrid, WorkGrid
from twin.core._taught_load import TaughtLoad
from twin.settings import Press

if TYPE_CHECKING:
    from twin.core._baseline import SlideBaseline

_PLACES_IN_A_BIN = (np.arange(8) + 0.5) / 8
_MISFIT_SIGMAS = 4.0  # a limit is 5 scatters, so it clears what the bins cannot hold by a quarter


@dataclass(frozen=True)
class Recalibration:
    """By how much the old mountings made the same readings larger than the new ones do."""

    height: float
    encoder_angle: float
    time: float
    """On the encoder's time axis, of a sensor's sample."""


def carry(old: "SlideBaseline", change: Recalibration, press: Press, slide: int) -> "SlideBaseline":
    """A reading that now falls at θ fell at θ + δ, so R'(θ) = R(θ + δ) + y(θ + δ) − y(θ) − height."""
    if not (change.encoder_angle or change.time):
        return replace(old, terms=np.concatenate([old.terms[:1] - change.height, old.terms[1:]]))
    grid = StrokeGrid(press.law, slide)
    centres = np.array([[blow.angle] for blow in grid.blows])

    def former_angle(offset: Floats, speed: Floats) -> Floats:
        angle = centres + offset
        return np.asarray(angle + _main_shaft_turn(press, angle, change.encoder_angle) + speed * change.time)

    def wanted(offset: Floats, speed: Floats) -> Floats:
        height = _height(old.terms, grid, former_angle(offset, speed), speed)
        return np.asarray(height - grid.position(offset) - change.height)

    # Fit the new terms at each bin's middle. A latency makes δ, and so the residual, depend on speed.
    middle = (old.slowest + old.fastest) / 2
    half = np.maximum((old.fastest - old.slowest) / 2, 1e-3)
    speeds = middle + half * np.array([-1.0, 0.0, 1.0])[:, None, None]
    powers = 3 if change.time else len(old.terms)
    basis = np.moveaxis(speeds, 0, -1)[..., None] ** np.arange(powers)
    values = np.moveaxis(wanted(grid.angles, speeds), 0, -1)[..., None]
    terms = np.moveaxis((np.linalg.pinv(basis) @ values)[..., 0], -1, 0)

    # The scatter moves along. It grows by what the bins cannot hold, such as the corner at pick-up.
    offsets = grid.edges[:, :-1] + np.diff(grid.edges) * _PLACES_IN_A_BIN[:, None, None, None]
    held = _height(terms, grid, centres + offsets, speeds) - grid.position(offsets)
    misfit = np.abs(wanted(offsets, speeds) - held).max(axis=(0, 1))
    scatter = old.scatter.take(_locate(grid, former_angle(offsets, speeds))[0]).max(axis=(0, 1))
    new = replace(old, terms=terms, scatter=np.maximum(scatter, misfit / _MISFIT_SIGMAS))
    return replace(new, shape=shape_of(grid, new.residual(new.slowest), new.residual(new.fastest)))


def carry_loads(
    loads: tuple[TaughtLoad, ...],
    change: Recalibration,
    force_time: float,
    press: Press,
    slide: int,
    grid: WorkGrid,
) -> tuple[TaughtLoad, ...]:
    """Likewise, at the speed and the rate of the drive that hold at dead centre."""
    turns = _main_shaft_turn(
        press, np.array([blow.angle for blow in press.law.blows_of(slide)]), change.encoder_angle
    )
    return tuple(
        load.carried(grid, change.height, turn + load.speed * change.time, turn + load.speed * force_time)
        for load, turn in zip(loads, turns.tolist(), strict=True)
    )


def shape_of(grid: StrokeGrid, slowest: Floats, fastest: Floats) -> Floats:
    """By blow and bin, how much of the residuals at the extreme speeds might come from speed."""
    # What stands at the top too is the sensor's; all the rest might come from speed.
    curves, top = np.array([slowest, fastest]), np.argsort(grid.model[0])[-8:]
    shape = np.abs(curves - np.median(curves[..., top], axis=-1, keepdims=True)).max(axis=0)
    # A lag and a deflection can cancel on one side of the dead centre, but not on both.
    mirrored = [np.interp(-grid.angles[0], grid.angles[0], row) for row in shape]
    return np.asarray(np.maximum(shape, mirrored))


def _main_shaft_turn(press: Press, angle: Floats, encoder_turn: float) -> Floats:
    """How far the main shaft turns from `angle` while the encoder turns by `encoder_turn`."""
    table = np.linspace(0, tau * press.encoder_turns, 512 * press.encoder_turns + 1)
    encoder = np.interp(angle % press.law.period, press.drive.transfer(table)[0], table)
    return press.drive.transfer(encoder + encoder_turn)[0] - press.drive.transfer(encoder)[0]


def _locate(grid: StrokeGrid, angle: Floats) -> tuple[Integers, Floats]:
    """For main-shaft angles: the bin, counted through all blows, and the angle from its dead centre."""
    centres = np.array([blow.angle for blow in grid.blows])
    starts = (centres[:, None] + grid.edges[:, :-1]).ravel()
    angle = starts[0] + (angle - starts[0]) % grid.law.period
    cell = starts.searchsorted(angle, side="right") - 1
    return cell, angle - centres[cell // BINS]


def _height(terms: Floats, grid: StrokeGrid, angle: Floats, speed: Floats) -> Floats:
    """The law plus the residual, which is interpolated between bins of one zone as the monitor does."""
    cell, offset = _locate(grid, angle)
    row, column = np.divmod(cell, BINS)
    zones = [zone for zone in grid.zones for _ in range(zone.start, zone.stop)]
    first, last = np.array([zone.start for zone in zones]), np.array([zone.stop - 2 for zone in zones])
    left = np.clip(column - (offset < grid.angles[row, column]), first[column], last[column])
    share = (offset - grid.angles[row, left]) / (grid.angles[row, left + 1] - grid.angles[row, left])
    between = terms[:, row, left] * (1 - share) + terms[:, row, left + 1] * share
    return np.asarray(grid.position(offset) + sum(term * speed**n for n, term in enumerate(between)))
