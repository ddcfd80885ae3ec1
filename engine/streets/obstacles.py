"""Which structures govern a stack in each wind: the job of the US EPA's BPIP.

BPIP takes the one with the greatest H + 1.5 min(H, W), of those whose zones hold the stack. Here structures that are
nearly equal share the plume, and one whose zone the stack has nearly left yields the rest to the next. That is done for
each reading of `structures.py`, and the many boxes that result are gathered into a few.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ..arrays import Floats, Geometries, Integers
from ..compiled import plain
from ..physics.wake import HEIGHT, OFFSET, SECTORS, STRENGTH, WAKE_LENGTH, WIDTH, cubed_wake_height, wake_scale
from ..sources.groups import SourceGroup
from .buildings import Buildings
from .structures import READINGS, TOUCHING, Structures

# A structure's zone, in the lesser of its height and width. Its hold is lost over one more of those.
_UPWIND, _DOWNWIND, _ASIDE = 2.0, 5.0, 0.5
_REACH = _DOWNWIND + 2.0  # heights: no building so far from a stack makes a structure of its own,
_FARTHEST_PART = 500.0  # m: or is part of another's
_NEARLY_EQUAL = 0.2  # of the good height
_MOST_SHARING = 6
_PER_LOG_HEIGHT = 3.0  # how much a difference of height counts in telling structures apart, beside one of a side
_ALIKE = 0.003  # the mean square of such differences at which no more need be told apart


@dataclass(frozen=True)
class Obstacles:
    """What one stack stands among."""

    dimensions: Floats  # [structure, sector, column], as physics/wake.py has them
    building: Integers  # [structure, sector]: the index of the one that sets its height

    def shares(self) -> list[tuple[int, float]]:
        """Each building that governs, with its share of the wind directions. The greatest is first."""
        buildings, which = np.unique(self.building[:, :SECTORS], return_inverse=True)
        shares = np.bincount(which.ravel(), self.dimensions[:, :SECTORS, STRENGTH].ravel()) / SECTORS
        return [(int(buildings[each]), float(shares[each])) for each in np.argsort(-shares) if shares[each] > 0]


def stack_obstacles(groups: Sequence[SourceGroup], buildings: Buildings) -> dict[tuple[int, int], Obstacles]:
    """By group and feature, for the explicit point sources that a wake reaches in some wind."""
    return {
        (index, feature): obstacles
        for index, group in enumerate(groups)
        if group.kind == "point" and group.is_explicit
        for feature, obstacles in _find(buildings, group.geometry, group.height).items()
    }


def _find(buildings: Buildings, stacks: Geometries, heights: Floats) -> dict[int, Obstacles]:
    building, stack = shapely.STRtree(stacks).query(buildings.footprints, "dwithin", _REACH * buildings.height)
    # Not even a long building's wake is six times as high as itself.
    building, stack = (each[heights[stack] < 6 * buildings.height[building]] for each in (building, stack))
    order = np.argsort(stack, kind="stable")
    found = {}
    for own in np.split(order, np.flatnonzero(np.diff(stack[order])) + 1) if len(order) else ():
        index = int(stack[own[0]])
        obstacles = _governing(buildings, building[own], shapely.get_coordinates(stacks[index])[0], heights[index])
        if obstacles.dimensions[..., STRENGTH].any():
            found[index] = obstacles
    return found


def _governing(buildings: Buildings, near: Integers, place: Floats, stack_height: float) -> Obstacles:
    readings, building, areas = _candidates(buildings, near, place)
    for dimensions in readings:
        dimensions[..., STRENGTH] = _shares(dimensions, areas) / READINGS
    dimensions, leaders = _few(np.concatenate(list(readings)), max(stack_height, 1.0))
    building = building[leaders % len(building)]
    dimensions[..., STRENGTH] *= _within_wake(dimensions, stack_height)
    # Air with no direction meets the structures of a middling wind, head on.
    middling = np.argsort((dimensions[..., STRENGTH] * _good_height(dimensions)).sum(axis=0), kind="stable")[
        SECTORS // 2
    ]
    sectors = [*range(SECTORS), middling]
    dimensions, building = dimensions[:, sectors], building[:, sectors]
    dimensions[:, SECTORS, OFFSET] = 0
    return Obstacles(dimensions, building)


def _candidates(buildings: Buildings, near: Integers, place: Floats) -> tuple[Floats, Integers, Floats]:
    """The structures that may govern: dimensions[reading, structure, sector, column], buildings, and roofs' areas."""
    near, stack = near[np.argsort(-buildings.height[near], kind="stable")], shapely.Point(place)
    members = np.append(near, buildings.adjoining(near, TOUCHING, stack, _FARTHEST_PART))
    structures = Structures(buildings.footprints[members], buildings.height[members], place)
    footprints, heights = buildings.footprints[near], buildings.height[near]
    nearness = np.clip(_REACH - shapely.distance(footprints, stack) / heights, 0, 1)
    areas, is_done = shapely.area(footprints) * nearness, np.zeros(len(near), bool)
    found = []
    best = np.zeros((READINGS, SECTORS))  # the good height of those that hold the stack in full
    for index, height in enumerate(heights):
        if 2.5 * height < (1 - _NEARLY_EQUAL) * best.min():
            break
        if not is_done[index]:
            same = (heights == height) & (structures.joined_up_to[index, : len(near)] == height)
            own = _dimensions(height, structures.extents(index))
            own[..., STRENGTH] = np.minimum(own[..., STRENGTH], nearness[same].max())
            found.append((own, near[index], max(areas[same].sum(), 1e-6)))
            is_done, best = is_done | same, np.maximum(best, _good_height(own) * (own[..., STRENGTH] == 1))
    dimensions, building, areas = map(np.array, zip(*found, strict=True))
    competes = (dimensions[..., STRENGTH] > 0) & (_good_height(dimensions) > (1 - _NEARLY_EQUAL) * best)
    matters = np.asarray(competes.any(axis=(1, 2)))
    matters[0] = True
    return dimensions[matters].swapaxes(0, 1), building[matters], areas[matters]


def _shares(dimensions: Floats, areas: Floats) -> Floats:
    """[structure, sector]: the mean outcome of a hard rule, over all values of its two thresholds.

    The rule keeps the structures that are stronger than one threshold, and of those the ones whose good height is
    within the other of the greatest. They share by their areas, so that one drawn in many parts takes no more.
    """
    order = np.argsort(-_good_height(dimensions), axis=0, kind="stable"), np.arange(SECTORS)
    good, strength, areas = _good_height(dimensions)[order], dimensions[order][..., STRENGTH], areas[order[0]]
    thresholds = np.sort(strength, axis=0)
    kept = strength >= thresholds[:, None]  # [threshold, structure, sector]
    closeness = np.clip(1 - (1 - good / (good * kept).max(axis=1, keepdims=True)) / _NEARLY_EQUAL, 0, 1)
    # From one's closeness down to the next's, it and all before it share.
    per_area = -np.diff(closeness, axis=1, append=0) / np.maximum(np.cumsum(areas * kept, axis=1), 1e-9)
    by_threshold = areas * kept * np.cumsum(per_area[:, ::-1], axis=1)[:, ::-1]
    shares = np.empty_like(good)
    shares[order] = (np.diff(thresholds, axis=0, prepend=0)[:, None] * by_threshold).sum(axis=0)
    return shares


def _few(dimensions: Floats, scale: float) -> tuple[Floats, Integers]:
    """In each sector, the means of a few sets of like boxes, the strongest first, and each set's strongest member.

    A side that is within `scale` of the stack is judged by its place, and a farther one by its logarithm.
    """
    height, width, length, face, offset, strength = np.moveaxis(dimensions, -1, 0)
    sides = np.array([face, face + length, offset - width / 2, offset + width / 2])
    points = np.stack([_PER_LOG_HEIGHT * np.log(height), *np.arcsinh(sides / scale)], axis=-1)
    means, members = _clustered(points, strength)
    height, (face, lee, right, left) = (
        np.exp(means[..., 0] / _PER_LOG_HEIGHT),
        scale * np.sinh(means.T[1:]).swapaxes(1, 2),
    )
    few = np.stack([height, left - right, lee - face, face, (left + right) / 2, members.sum(axis=1)], axis=-1)
    order = np.argsort(-few[..., STRENGTH], axis=0, kind="stable"), np.arange(SECTORS)
    return few[order], members.argmax(axis=1)[order]


def _clustered(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """k-means of points[point, sector, axis]: means[set, sector, axis], and the weights as [set, point, sector].

    Each new set starts from the point that is served worst. One that is not needed stays empty.
    """
    sectors, sets = np.arange(SECTORS), np.arange(_MOST_SHARING)[:, None, None]
    means = np.array([points[weights.argmax(axis=0), sectors]] * _MOST_SHARING)
    in_use, members = np.ones(SECTORS, int), np.zeros(0)

    def squares() -> Floats:
        return np.where(sets < in_use, ((points - means[:, None]) ** 2).sum(axis=-1), np.inf)

    for _ in range(_MOST_SHARING):
        for _ in range(3):
            members = weights * (squares().argmin(axis=0) == sets)
            shifts = np.einsum("kps,kpsa->ksa", members, points - means[:, None])
            means += shifts / np.maximum(members.sum(axis=1), 1e-300)[..., None]
        misfits = weights * squares().min(axis=0)
        wanting = np.flatnonzero((misfits.sum(axis=0) > _ALIKE) & (in_use < _MOST_SHARING))
        if not len(wanting):
            break
        means[in_use[wanting], wanting] = points[misfits.argmax(axis=0)[wanting], wanting]
        in_use[wanting] += 1
    return means, members


def _dimensions(height: float, extents: Floats) -> Floats:
    """[reading, sector, column]."""
    (lee, left), (face, right) = extents[:, 0].swapaxes(0, 1), -extents[:, 1].swapaxes(0, 1)
    width, offset = left - right, (left + right) / 2
    lesser = np.maximum(np.minimum(height, width), 1e-3)
    outside = np.max(
        [face / lesser - _UPWIND, -lee / lesser - _DOWNWIND, (np.abs(offset) - width / 2) / lesser - _ASIDE], axis=0
    )
    return np.stack([np.full(width.shape, height), width, lee - face, face, offset, np.clip(1 - outside, 0, 1)], -1)


def _good_height(dimensions: Floats) -> Floats:
    """The height of good engineering practice, above which a stack is held to be clear of a building."""
    return dimensions[..., HEIGHT] + 1.5 * np.minimum(dimensions[..., HEIGHT], dimensions[..., WIDTH])


def _within_wake(dimensions: Floats, stack_height: float) -> Floats:
    """From 1 for a stack of no more than the good height, to 0 for one that clears the wake's far end."""
    scale, good = wake_scale(dimensions[..., HEIGHT], dimensions[..., WIDTH]), _good_height(dimensions)
    top = np.maximum(np.cbrt(plain(cubed_wake_height)(dimensions[..., HEIGHT], scale, WAKE_LENGTH)), 1.2 * good)
    return np.clip((top - stack_height) / np.maximum(top - good, 1e-3), 0, 1)
