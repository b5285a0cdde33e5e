"""How deep a point of the tool cuts into the finished part on its way past."""

from math import pi

import numpy as np

from kinematics._law import Floats
from kinematics._plane import Points, dot
from kinematics.cutters._profile import Profile
from kinematics.cutters._rolling import Rolling

_SWEEP, _ZOOM, _PEAKS = 181, 9, 4


class Material:
    """The part behind its profile. `free_side` times the tangent is the normal out of the material."""

    def __init__(self, profile: Profile, free_side: complex) -> None:
        from scipy.spatial import KDTree

        lengths = np.abs(np.diff(profile.outline(33)[0].reshape(-1, 33))).sum(axis=1)
        runs = [
            element.at(np.linspace(0, 1, max(64, int(6000 * length / lengths.sum()))))[0]
            for element, length in zip(profile.elements, lengths, strict=True)
        ]
        self.closed = profile.closed
        self._corners = np.concatenate([*(run[:-1] for run in runs), runs[-1][-1:]])
        self._sides = np.diff(self._corners)
        self._normals = free_side * self._sides / np.abs(self._sides)
        # Beyond a vertex, the mean of the two normals there tells inside from outside.
        self._at_vertex = self._normals + np.roll(self._normals, 1)
        middles = self._corners[:-1] + self._sides / 2
        self._tree = KDTree(np.column_stack([middles.real, middles.imag]), leafsize=32)
        self.spacing = float(np.abs(self._sides).max())

    def depth(self, points: Points, within: float) -> Floats:
        """Distance from the profile, positive in the material; −∞ further off than `within`."""
        flat, count = points.ravel(), self._sides.size
        found = np.asarray(
            self._tree.query(np.column_stack([flat.real, flat.imag]), distance_upper_bound=within)[1]
        )
        near = np.flatnonzero(found < count)
        side = found[near] + np.array([[-1], [0], [1]])
        side = side % count if self.closed else np.clip(side, 0, count - 1)
        offset, along = flat[near] - self._corners[side], self._sides[side]
        share = np.clip(dot(offset, along) / dot(along, along), 0, 1)
        offset = offset - share * along
        best = np.abs(offset).argmin(axis=0), np.arange(near.size)
        side, share, offset = side[best], share[best], offset[best]
        vertex, at_vertex = side + (share == 1), (share == 0) | (share == 1)
        inside = dot(offset, np.where(at_vertex, self._at_vertex[vertex % count], self._normals[side])) < 0
        if not self.closed:
            inside &= ~(at_vertex & (vertex % count == 0))
        depth = np.full(flat.size, -np.inf)
        depth[near] = np.where(inside, 1, -1) * np.abs(offset)
        return depth.reshape(points.shape)


def gouge(material: Material, rolling: Rolling, tool: Points, angle: Floats) -> Floats:
    """The greatest depth of each tool point, while it rolls into mesh and out again about φ = `angle`.

    Only the skin of the part counts, one step of the sweep deep: what lies far behind an open profile
    is not known, and a point cannot get there except through the skin.
    """
    reach = min(pi / 2, rolling.tool_turn / 2)
    step = 2 * reach / (_SWEEP - 1)
    sweep = angle[:, None] + np.linspace(-reach, reach, _SWEEP)
    path = rolling.to_part(tool[:, None], sweep)
    skin = np.abs(np.gradient(path, axis=1)) + 2 * material.spacing
    depth = material.depth(path, float(skin.max(initial=0)))
    depth[np.abs(depth) > skin] = -np.inf
    peak = (depth >= np.roll(depth, 1, axis=1)) & (depth >= np.roll(depth, -1, axis=1))
    depth[~peak] = -np.inf
    rows = np.repeat(np.arange(tool.size), _PEAKS)
    columns = np.argsort(depth, axis=1)[:, -_PEAKS:].ravel()
    real = np.isfinite(depth[rows, columns])
    rows, columns = rows[real], columns[real]
    centre, deepest = sweep[rows, columns], np.zeros(tool.size)
    for _ in range(4):
        trial = centre[:, None] + np.linspace(-step, step, _ZOOM)
        found = material.depth(rolling.to_part(tool[rows, None], trial), 2 * float(skin.max(initial=0)))
        centre, step = trial[np.arange(rows.size), found.argmax(axis=1)], step * 2 / (_ZOOM - 1)
        np.maximum.at(deepest, rows, found.max(axis=1, initial=0))
    return deepest
