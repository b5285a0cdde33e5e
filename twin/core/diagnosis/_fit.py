"""Fitting signatures to the evidence: the best first, and another only while it earns its place."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import exp

import numpy as np

from kinematics import Flags, Floats
from twin.core._grid import StrokeGrid
from twin.core._results import Finding, Stroke
from twin.core.diagnosis._evidence import Evidence
from twin.core.diagnosis._signatures import (
    ECCENTRICITY,
    GAIN,
    LATENCY,
    SLIP,
    UNEXPLAINED,
    encoder_angles,
    profile_at,
    signatures,
    telling_bins,
)
from twin.core.diagnosis._words import finding
from twin.settings import Press

NEGLIGIBLE = 0.25  # of the tightest limit
_SIGNIFICANT = 50.0  # χ² that a cause must remove
_MOST_CAUSES = 5
_OF_A_SLIDE = 1.03  # where a slide and a point explain the same, the slide is the likelier


@dataclass(frozen=True, eq=False)
class _Cause:
    cause: str
    slide: int | None
    point: int | None
    blows: Flags
    shapes: Floats
    """By coefficient, blow and bin."""
    gain: float = 0.0


class Fitter:
    def __init__(self, press: Press) -> None:
        self._press, self._grid = press, StrokeGrid(press.law, 1)
        self._bins = telling_bins(self._grid)
        self._angle = self._grid.angles[0, self._bins]
        self._slope, curvature = profile_at(self._grid, self._angle)[1], press.law.profile(self._angle)[2]
        self._curvature = float(np.abs(curvature).max())
        self._signatures = signatures(press, self._grid)
        self._encoder, self._rate = encoder_angles(
            press, np.add.outer([b.angle for b in press.law.blows], self._angle)
        )

    def explain(self, blows: Sequence[Sequence[Stroke]]) -> tuple[Finding, ...]:
        """`blows` holds, for each blow, recent strokes that are alike."""
        evidence = Evidence(blows, self._bins, self._slope, self._press.monitor.tolerance)
        slides, points, rows = np.array([(s[0].slide, s[0].point, s[0].blow) for s in blows]).T
        floor = NEGLIGIBLE * evidence.floor + self._curvature * (3 * evidence.doubt) ** 2 / 2
        data = left = evidence.scaled(evidence.residual)
        chosen: list[tuple[_Cause, float]] = []
        sizes: list[Floats] = []
        while len(chosen) < _MOST_CAUSES:
            effects = sum((_effect(c, size) for (c, _), size in zip(chosen, sizes, strict=True)), 0 * floor)
            ranked = self._ranked(evidence, left, slides, points, rows, np.maximum(floor, effects / 3))
            taken = [(c.cause, c.slide, c.point) for c, _ in chosen]
            if not (ranked := [c for c in ranked if (c.cause, c.slide, c.point) not in taken]):
                break
            best = ranked[0]
            rivals = (c.gain for c in ranked if c.cause != best.cause and (c.blows & best.blows).any())
            chosen.append((best, best.gain - next(rivals, 0.0)))
            sizes, left = _jointly([cause for cause, _ in chosen], evidence, data)

        before, after = (np.maximum((x * x).sum(axis=1) - 2 * evidence.freedom, 0.0) for x in (data, left))
        whole = np.maximum(((evidence.residual * evidence.weight) ** 2).sum(axis=1) - evidence.freedom, 0.0)
        findings, explained = [], np.zeros(slides.size, dtype=np.bool_)
        for (cause, lead), size in zip(chosen, sizes, strict=True):
            company = sum((other.blows & cause.blows).any() for other, _ in chosen)
            energy = whole if cause.cause in (SLIP, LATENCY, ECCENTRICITY) else before
            misfit = float(after[cause.blows].sum() / max(energy[cause.blows].sum(), 1.0))
            effect = float(_effect(cause, size).max())
            # Several causes together can imitate much, so they must fit better than one alone.
            if misfit < (0.15 if company == 1 else 0.03) and effect >= floor[cause.blows].min():
                noise = 1 + after[cause.blows].sum() / evidence.freedom[cause.blows].sum()
                confidence = (1 - misfit) * (1 - exp(-max(lead, 0.0) / (10 * noise)) / 2)
                amount = float(size[0] if size.size == 1 else np.linalg.norm(size))
                findings.append(
                    finding(
                        cause.cause, cause.slide, cause.point, amount, confidence, effect, slides[cause.blows]
                    )
                )
                explained |= cause.blows
        peaks = evidence.largest(data)
        odd = ~explained & (before > evidence.freedom + _SIGNIFICANT) & (peaks > 2 * floor)
        findings += _unexplained(odd, peaks, slides, points)
        return tuple(sorted(findings, key=lambda one: -one.effect))

    def _ranked(
        self,
        evidence: Evidence,
        left: Floats,
        slides: np.ndarray,
        points: np.ndarray,
        rows: np.ndarray,
        floor: Floats,
    ) -> list[_Cause]:
        """Every cause and place that would explain something that matters, the best first."""
        causes = list(self._of_position(evidence, left, slides, points, floor))
        late, everywhere = self._late(evidence), np.ones(slides.size, dtype=np.bool_)
        slipped = late * self._rate[rows]
        timing = [_Cause(SLIP, None, None, everywhere, slipped[None])]
        timing += [
            _Cause(LATENCY, n, None, slides == n, (late * evidence.speed)[None])
            for n in np.unique(slides).tolist()
        ]
        if self._press.encoder_turns * self._press.drive.ratio == self._press.law.turns:
            phases = np.array([np.sin(self._encoder[rows]), np.cos(self._encoder[rows])])
            timing.append(_Cause(ECCENTRICITY, None, None, everywhere, slipped * phases))
        for cause in timing:
            (size,), rest = _jointly([cause], evidence, left)
            gain = float((left * left).sum() - (rest * rest).sum())
            least = np.maximum(floor, 3 * evidence.doubt * np.abs(self._slope).max())
            if gain > _SIGNIFICANT and (_effect(cause, size) > least).any():
                causes.append(
                    _Cause(
                        cause.cause, cause.slide, None, cause.blows, cause.shapes, gain - 4 * (size.size - 1)
                    )
                )
        return sorted(causes, key=lambda cause: -cause.gain * (1 if cause.point is None else 1 / _OF_A_SLIDE))

    def _of_position(
        self, evidence: Evidence, left: Floats, slides: np.ndarray, points: np.ndarray, floor: Floats
    ) -> Iterator[_Cause]:
        places: list[tuple[int | None, int | None]] = [(slide, None) for slide in np.unique(slides).tolist()]
        places += [(None, point) for point in np.unique(points).tolist()]
        members = np.array([slides == slide if slide else points == point for slide, point in places])
        shapes = np.array([signature.shape for signature in self._signatures])[:, None, :]
        scaled = evidence.scaled(shapes)
        match, norm = (
            (scaled * left).sum(axis=2) @ members.T,
            (scaled * scaled).sum(axis=2) @ members.T + 1e-9,
        )
        size, gain = match / norm, match * match / norm
        # The size at which a signature would first stand out, in any bin of any of the place's blows.
        least = ((floor[:, None] + evidence.leeway) / (np.abs(shapes) + 1e-12)).min(axis=2)
        least = np.where(members, least[:, None, :], np.inf).min(axis=2)
        for row, column in np.argwhere((gain > _SIGNIFICANT) & (np.abs(size) > least)).tolist():
            signature, (slide, point) = self._signatures[row], places[column]
            if (size[row, column] > 0 or not signature.positive) and (slide or signature.cause != GAIN):
                yield _Cause(
                    signature.cause, slide, point, members[column], shapes[row][None], gain[row, column]
                )

    def _late(self, evidence: Evidence) -> Floats:
        """The deviation for each radian by which a slide is late. A large lag bends it, most at pick-up."""
        weighted = evidence.weight**2 * self._slope
        lag = -(weighted * evidence.residual).sum(axis=1) / (weighted * self._slope).sum(axis=1)
        lag = np.where(np.abs(lag) < 1e-6, 1e-6, lag.clip(-0.5, 0.5))[:, None]
        return (self._grid.position(self._angle - lag) - self._grid.position(self._angle)) / lag


def _jointly(causes: list[_Cause], evidence: Evidence, data: Floats) -> tuple[list[Floats], Floats]:
    """Each cause's coefficients, and what is left of `data`."""
    columns = np.concatenate([evidence.scaled(cause.shapes * cause.blows[:, None]) for cause in causes])
    columns = columns.reshape(len(columns), -1)
    sizes = np.linalg.lstsq(columns @ columns.T, columns @ data.ravel())[0]
    bounds = np.cumsum([len(cause.shapes) for cause in causes])[:-1]
    return np.split(sizes, bounds), data - (sizes @ columns).reshape(data.shape)


def _effect(cause: _Cause, size: Floats) -> Floats:
    """By blow, the largest deviation that a cause makes."""
    return np.asarray(np.abs(np.tensordot(size, cause.shapes, 1)).max(axis=1) * cause.blows)


def _unexplained(odd: Flags, peaks: Floats, slides: np.ndarray, points: np.ndarray) -> Iterator[Finding]:
    if not odd.any():
        return
    point = int(points[odd][0])
    whole_slides = all(odd[slides == slide].all() for slide in slides[odd])
    if np.array_equal(odd, points == point) and not whole_slides:
        size = float(peaks[odd].max())
        yield finding(UNEXPLAINED, None, point, size, 0.0, size, slides[odd])
        return
    for slide in np.unique(slides[odd]).tolist():
        size = float(peaks[odd & (slides == slide)].max())
        yield finding(UNEXPLAINED, slide, None, size, 0.0, size, np.array([slide]))
