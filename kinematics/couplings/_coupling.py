"""A floating disc that hangs between two parallel shafts on two pairs of links."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, tau

import numpy as np
from numpy.typing import ArrayLike

from kinematics._law import Floats, GeometryError
from kinematics._plane import Points, cross
from kinematics.couplings._linkage import Linkage

_SAME = 1e-9
_ALIGNED = np.zeros(1, complex)


@dataclass(frozen=True)
class CouplingMotion:
    """The coupling at each angle φ₁ of the driving half. Points are x + iy in the fixed frame."""

    angle: Floats
    error: Floats
    """φ₃ − φ₁."""
    speed_ratio: Floats
    """dφ₃/dφ₁."""
    acceleration_ratio: Floats
    """d²φ₃/dφ₁²."""
    disc_centre: Points
    disc_angle: Floats
    half_pins: Points
    """By angle and link: the link's end on the driving or the driven half."""
    disc_pins: Points


class LinkCoupling:
    """Each pair of pins is ((x, y), (x, y)) in its own body's frame, drawn with all three angles near zero.

    The links join `driving_pins` to `disc_driving_pins`, and `driven_pins` to `disc_driven_pins`, in order.
    `link_length` is one length or four; by default the links span the pins as drawn.
    The driving half turns about the origin, the driven half about `offset`.
    """

    def __init__(
        self,
        driving_pins: ArrayLike,
        disc_driving_pins: ArrayLike,
        disc_driven_pins: ArrayLike,
        driven_pins: ArrayLike,
        link_length: ArrayLike | None = None,
        offset: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        half = np.append(_pair("driving_pins", driving_pins), _pair("driven_pins", driven_pins))
        disc = np.append(
            _pair("disc_driving_pins", disc_driving_pins), _pair("disc_driven_pins", disc_driven_pins)
        )
        self.link_lengths = _lengths(link_length, np.abs(disc - half))
        self.offset = complex(*offset)
        if not np.isfinite(self.offset):
            raise GeometryError("offset", "must be two finite lengths")
        self._unit = float(self.link_lengths.max())
        self._linkage = Linkage(half / self._unit, disc / self._unit, self.link_lengths / self._unit)
        self._aligned = _assemble(self._linkage)

    @property
    def mobility(self) -> int:
        """Degrees of freedom: nine coordinates, less four for the bearings, less the independent links."""
        return _mobility(self._linkage, self._aligned)

    def motion(self, angle: ArrayLike) -> CouplingMotion:
        """Solve the linkage at a row of angles φ₁, on the branch in which it was drawn."""
        angle = np.atleast_1d(np.asarray(angle, dtype=np.float64))
        turned, offset = np.exp(1j * angle), abs(self.offset) / self._unit
        directions = np.exp(1j * np.angle(self.offset)) / turned
        pose, reached = self._linkage.spread(self._aligned, directions, offset)
        if (reached < offset).any():
            raise self.locked()
        first, second = self._linkage.rates(pose, offset * directions)
        link, disc, _ = self._linkage.links(pose, offset * directions)
        centre = pose[:, 0] + 1j * pose[:, 1]
        disc_pins = centre[:, None] + disc
        to_fixed = self._unit * turned
        return CouplingMotion(
            angle=angle,
            error=pose[:, 3],
            speed_ratio=1 + first[:, 3],
            acceleration_ratio=second[:, 3],
            disc_centre=np.asarray(centre * to_fixed, np.complex128),
            disc_angle=angle + pose[:, 2],
            half_pins=(disc_pins - link) * to_fixed[:, None],
            disc_pins=disc_pins * to_fixed[:, None],
        )

    @cached_property
    def largest_offset(self) -> float:
        """The offset at which some angle of the turn first locks, or lets the linkage change branch."""
        angles = np.linspace(0, tau, 90, endpoint=False)
        for _ in range(3):
            reached = self._linkage.spread(self._aligned, np.exp(1j * angles), inf)[1]
            angles = angles[reached.argmin()] + (angles[1] - angles[0]) * np.linspace(-1, 1, 21)
        return float(reached.min()) * self._unit

    def locked(self) -> GeometryError:
        return GeometryError(
            "offset",
            f"the shafts are {abs(self.offset) * 1e3:.6g} mm apart, and this coupling locks at "
            f"{self.largest_offset * 1e3:.6g} mm; bring them nearer or use longer links",
        )

    def failed_conditions(self) -> list[str]:
        """Why a pair of links is no parallelogram. With nothing listed, the coupling is homokinetic."""
        link = self._linkage.links(self._aligned[None], _ALIGNED)[0][0]
        failures = []
        for name, pair in (("driving", slice(0, 2)), ("driven", slice(2, 4))):
            first, second = self.link_lengths[pair] * 1e3
            on_half, on_disc = (
                abs(np.diff(pins[pair])[0]) * self._unit * 1e3
                for pins in (self._linkage.half_pins, self._linkage.disc_pins)
            )
            if abs(first - second) > _SAME * first:
                failures.append(f"the {name} links differ in length: {first:.9g} mm and {second:.9g} mm")
            if abs(on_half - on_disc) > _SAME * on_half:
                failures.append(
                    f"the {name} links' pins are {on_half:.9g} mm apart on the {name} half, "
                    f"but {on_disc:.9g} mm on the disc"
                )
            pins = self._linkage.half_pins[pair]
            if pair.start:
                pins = pins * np.exp(1j * self._aligned[3])
            # Going round a parallelogram, every corner turns the same way.
            corners = np.array([pins[0], pins[1], pins[1] + link[pair][1], pins[0] + link[pair][0]])
            sides = np.roll(corners, -1) - corners
            if np.sign(cross(sides, np.roll(sides, -1))).sum() == 0:
                failures.append(f"the {name} links are crossed: they form an antiparallelogram")
        return failures


def _pair(name: str, pins: ArrayLike) -> Points:
    points = np.asarray(pins, dtype=np.float64)
    if points.shape != (2, 2) or not np.isfinite(points).all():
        raise GeometryError(name, "must be two pins, each with an x and a y")
    if (points[0] == points[1]).all():
        raise GeometryError(name, "the two pins are in one place, so their links carry no torque")
    return points[:, 0] + 1j * points[:, 1]


def _lengths(given: ArrayLike | None, drawn: Floats) -> Floats:
    if not drawn.min() > 0:
        name = "disc_driving_pins" if drawn.argmin() < 2 else "disc_driven_pins"
        raise GeometryError(name, "a link's two pins are in one place; draw the coupling as it is assembled")
    lengths = drawn if given is None else np.asarray(given, dtype=np.float64).ravel()
    if lengths.size not in (1, 4) or not (np.isfinite(lengths) & (lengths > 0)).all():
        raise GeometryError("link_length", "must be one length or four, each greater than zero")
    return lengths * np.ones(4)


def _mobility(linkage: Linkage, pose: Floats) -> int:
    return 9 - 4 - int(np.linalg.matrix_rank(linkage.jacobian(pose[None], _ALIGNED)[0], tol=1e-7))


def _assemble(linkage: Linkage) -> Floats:
    """The pose with the shafts in line: the links grow from the drawn spans to their true lengths."""
    drawn, pose = np.abs(linkage.disc_pins - linkage.half_pins), np.zeros((1, 4))
    if (mobility := _mobility(linkage, pose[0])) != 1:
        raise GeometryError(
            "disc_driven_pins",
            f"as drawn, the mechanism has {mobility} degrees of freedom, not 1: the links do not hold the "
            "disc and the driven half; set the two pairs across each other, and clear of the shaft's centre",
        )
    for share in np.linspace(0, 1, 21)[1:]:
        pose, closed = replace(linkage, lengths=drawn + share * (linkage.lengths - drawn)).settle(
            pose, _ALIGNED
        )
        if not closed[0] or _mobility(linkage, pose[0]) != 1:
            raise GeometryError("link_length", "links of this length cannot be fitted to the pins as drawn")
    return np.asarray(pose[0])
