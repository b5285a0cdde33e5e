"""The four link equations, as seen from the driving half.

Seen from there the driven shaft circles at the offset's radius, so one solver serves every shaft
angle and every offset. A pose is (x₂, y₂, φ₂ − φ₁, φ₃ − φ₁), and points are complex numbers.
Lengths are in units of the longest link, so that one tolerance suits any size of coupling.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinematics._law import Flags, Floats
from kinematics._plane import Points, dot

_ON_DRIVEN_HALF = np.array([0.0, 0.0, 1.0, 1.0])
_LONGEST_STEP = 0.1
_MOST_STEPS = 400


@dataclass(frozen=True)
class Linkage:
    """Link i joins `half_pins[i]` to `disc_pins[i]`; the first two are on the driving half."""

    half_pins: Points
    disc_pins: Points
    lengths: Floats

    def links(self, pose: Floats, shaft: Points) -> tuple[Points, Points, Points]:
        """Each link as a vector, and the turned pins of the disc and of the driven half."""
        disc = self.disc_pins * np.exp(1j * pose[:, 2:3])
        half = self.half_pins * np.exp(1j * pose[:, 3:4] * _ON_DRIVEN_HALF)
        centre = pose[:, 0:1] + 1j * pose[:, 1:2]
        return centre + disc - half - shaft[:, None] * _ON_DRIVEN_HALF, disc, half * _ON_DRIVEN_HALF

    def jacobian(self, pose: Floats, shaft: Points) -> Floats:
        return _jacobian(*self.links(pose, shaft))

    def settle(self, pose: Floats, shaft: Points) -> tuple[Floats, Flags]:
        """Newton's method from nearby poses. Also tells which ones closed."""
        for _ in range(9):
            link, disc, driven = self.links(pose, shaft)
            misfit = (dot(link, link) - self.lengths**2) / 2
            closed: Flags = np.abs(misfit).max(axis=1) < 1e-13
            if closed.all():
                break
            pose = pose - np.clip(_solve(_jacobian(link, disc, driven), misfit), -1, 1)
        return pose, closed

    def spread(self, aligned: Floats, directions: Points, offset: float) -> tuple[Floats, Floats]:
        """Move the shafts apart in each direction, on the branch of the pose `aligned`.

        Gives the poses and how far each direction got: to `offset`, or to where it locks.
        """
        pose = np.tile(aligned, (directions.size, 1))
        branch = np.sign(np.linalg.det(self.jacobian(aligned[None], np.zeros(1, complex))))
        longest = _LONGEST_STEP * float(self.lengths.min())
        reached, step = np.zeros(directions.size), np.full(directions.size, longest)
        for _ in range(_MOST_STEPS):
            locked = step < 1e-8
            # Nothing beyond the first lock is of interest.
            moving = np.flatnonzero(~locked & (reached < reached[locked].min(initial=offset)))
            if not moving.size:
                break
            goal = np.minimum(reached[moving] + step[moving], offset)
            shaft = goal * directions[moving]
            tried, good = self.settle(pose[moving], shaft)
            good &= np.linalg.det(self.jacobian(tried, shaft)) * branch > 0
            good &= np.abs(tried - pose[moving]).max(axis=1) < 3 * _LONGEST_STEP
            pose[moving[good]], reached[moving[good]] = tried[good], goal[good]
            step[moving] = np.minimum(step[moving] * np.where(good, 1.5, 0.25), longest)
        return pose, reached

    def rates(self, pose: Floats, shaft: Points) -> tuple[Floats, Floats]:
        """The pose's first and second derivatives by φ₁, from the differentiated link equations."""
        link, disc, driven = self.links(pose, shaft)
        jacobian, circling = _jacobian(link, disc, driven), shaft[:, None] * _ON_DRIVEN_HALF
        first = _solve(jacobian, -dot(link, 1j * circling))
        x, y, disc_rate, driven_rate = (first[:, column, None] for column in range(4))
        swing = x + 1j * (y + disc_rate * disc - driven_rate * driven + circling)
        inward = circling - disc_rate**2 * disc + driven_rate**2 * driven
        return first, _solve(jacobian, -dot(swing, swing) - dot(link, inward))


def _jacobian(link: Points, disc: Points, driven: Points) -> Floats:
    return np.stack([link.real, link.imag, dot(link, 1j * disc), -dot(link, 1j * driven)], axis=-1)


def _solve(matrices: Floats, sides: Floats) -> Floats:
    # One singular pose must not stop the others; it stays put and is reported as not closed.
    singular: NDArray[np.bool_] = np.abs(np.linalg.det(matrices)) < 1e-30
    safe = np.where(singular[:, None, None], np.eye(4), matrices)
    return np.where(singular[:, None], 0.0, np.linalg.solve(safe, sides[..., None])[..., 0])
