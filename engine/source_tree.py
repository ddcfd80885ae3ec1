"""A binary tree over a family's pieces, in which distant pieces merge into one point (after Barnes and Hut)."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Integers
from .compiled import inline, kernel
from .fast_math import fast_log, single
from .plume_table import LOG_STEP, NEAREST
from .quadrilaterals import moments

# A node's columns. It is one sample for receptors farther than the root of OPENS_WITHIN.
X, Y, OPENS_WITHIN, EMISSION, CLASS_V, CLASS_WIDTH = range(6)


class SourceTree(NamedTuple):
    """Nodes in depth-first order, so that a node's descendants are those from it up to its `after`."""

    nodes: Floats
    after: Integers
    piece: Integers  # a leaf's piece
    corners: Floats
    spacings: Floats  # at each tabulated distance, how far apart samples may be


def build_tree(corners: Floats, emission: Floats, classes: Floats, spacings: Floats) -> SourceTree:
    """A tree of pieces with positive emissions. `classes` places each on the two axes of traffic classes."""
    _, centre, spread, radius = moments(corners)
    leaves = np.column_stack([centre, spread, emission, classes, radius])
    return SourceTree(*_grow(leaves, spacings), np.ascontiguousarray(corners), spacings)


@kernel
def _grow(leaves: Floats, spacings: Floats) -> tuple[Floats, Integers, Integers]:
    count = 2 * len(leaves) - 1
    nodes, after, piece = np.zeros((count, 6)), np.empty(count, np.int64), np.empty(count, np.int64)
    order = np.arange(len(leaves))
    pending = [(0, len(leaves))]
    for node in range(count):
        start, stop = pending.pop()
        after[node], piece[node] = node + 2 * (stop - start) - 1, order[start]
        total = 0.0
        for index in order[start:stop]:
            total += leaves[index, EMISSION]
            for column in (X, Y, CLASS_V, CLASS_WIDTH):
                nodes[node, column] += leaves[index, EMISSION] * leaves[index, column]
        for column in (X, Y, CLASS_V, CLASS_WIDTH):
            nodes[node, column] /= total
        variance = radius = 0.0
        west, east, south, north = math.inf, -math.inf, math.inf, -math.inf
        for index in order[start:stop]:
            x, y = leaves[index, X], leaves[index, Y]
            offset = math.hypot(x - nodes[node, X], y - nodes[node, Y])
            variance += leaves[index, EMISSION] / total * (offset**2 + leaves[index, 2] ** 2)
            radius = max(radius, offset + leaves[index, 6])
            west, east, south, north = min(west, x), max(east, x), min(south, y), max(north, y)
        # An even strip's length is sqrt(12) times its spread. The radius guards against a weak outlier.
        opens_within = max(_distance_for(math.sqrt(12.0 * variance), spacings), 8.0 * radius)
        nodes[node, EMISSION], nodes[node, OPENS_WITHIN] = total, opens_within**2
        if stop - start > 1:
            axis, middle = (X, (west + east) / 2) if east - west > north - south else (Y, (south + north) / 2)
            split = start
            for index in range(start, stop):
                if leaves[order[index], axis] < middle:
                    order[index], order[split] = order[split], order[index]
                    split += 1
            if split in (start, stop):  # they lie on top of each other
                split = (start + stop) // 2
            pending.append((split, stop))
            pending.append((start, split))
    return nodes, after, piece


@kernel
def _distance_for(size: float, spacings: Floats) -> float:
    """The least distance at which a source of this size is one sample."""
    for node in range(len(spacings)):
        if spacings[node] >= size:
            return NEAREST * math.exp(LOG_STEP * node) * size / spacings[node]
    return NEAREST * math.exp(LOG_STEP * (len(spacings) - 1)) * size / spacings[-1]


@inline
def _spacing_at(distance: float, spacings: Floats) -> float:
    position = fast_log(single(max(distance / NEAREST, 1.0))) / LOG_STEP
    return spacings[min(int(position + 0.5), len(spacings) - 1)]


# A batch of samples has these rows: east and north of the receptor, then as a node's from EMISSION on.
BATCH = 4096
_MOST_PER_CELL = 32  # samples along a cell's side; a larger cell is halved first
STACK = 256


@kernel
def gather_samples(
    tree: SourceTree, x: float, y: float, left_out: Integers, state: Integers, stack: Floats, samples: Floats
) -> int:
    """Fill `samples` with the next batch of point sources round a receptor, and return their number.

    `state` starts as zeros and holds the place between batches: the node, the next of the leaves `left_out`
    (rising, and ending in one past the last node), and the number of cells of a leaf on the stack.
    """
    nodes, after = tree.nodes, tree.after
    node, skipped, cells, count = state[0], state[1], state[2], 0
    while count < BATCH - _MOST_PER_CELL**2 and (node < len(nodes) or cells):
        if cells:
            cells, count = _sample_cell(tree, node - 1, stack, cells, samples, count)
            continue
        east, north = nodes[node, X] - x, nodes[node, Y] - y
        if east * east + north * north >= nodes[node, OPENS_WITHIN] and left_out[skipped] >= after[node]:
            samples[0, count], samples[1, count], samples[2, count] = east, north, nodes[node, EMISSION]
            samples[3, count], samples[4, count] = nodes[node, CLASS_V], nodes[node, CLASS_WIDTH]
            count += 1
            node = after[node]
            continue
        if node == left_out[skipped]:
            skipped += 1
        elif after[node] == node + 1:
            corners = tree.corners[tree.piece[node]]
            for corner in range(4):
                stack[0, 2 * corner], stack[0, 2 * corner + 1] = (
                    corners[corner, 0] - x,
                    corners[corner, 1] - y,
                )
            area = (stack[0, 4] - stack[0, 0]) * (stack[0, 7] - stack[0, 3])
            area -= (stack[0, 5] - stack[0, 1]) * (stack[0, 6] - stack[0, 2])
            stack[0, 8], cells = 2.0 * nodes[node, EMISSION] / area, 1  # emission per signed area
        node += 1
    state[0], state[1], state[2] = node, skipped, cells
    return count


@inline
def _sample_cell(
    tree: SourceTree, leaf: int, stack: Floats, cells: int, samples: Floats, count: int
) -> tuple[int, int]:
    """Halve the top cell of the stack if it is large for its distance, or else cover it with an even mesh."""
    top = cells - 1
    x0, y0, x1, y1 = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
    x2, y2, x3, y3 = stack[top, 4], stack[top, 5], stack[top, 6], stack[top, 7]
    along = math.sqrt(max((x1 - x0) ** 2 + (y1 - y0) ** 2, (x2 - x3) ** 2 + (y2 - y3) ** 2))
    across = math.sqrt(max((x3 - x0) ** 2 + (y3 - y0) ** 2, (x2 - x1) ** 2 + (y2 - y1) ** 2))
    distance = 0.25 * math.sqrt((x0 + x1 + x2 + x3) ** 2 + (y0 + y1 + y2 + y3) ** 2)
    size = max(along, across)
    spacing = _spacing_at(distance - 0.25 * size, tree.spacings)
    if size > spacing * _MOST_PER_CELL or (size > 0.7 * distance and size > spacing):
        if along < across:  # turn the cell over, so that the cut is across its first side
            x1, y1, x3, y3 = x3, y3, x1, y1
            stack[top, 8] = -stack[top, 8]
        xa, ya, xb, yb = (x0 + x1) / 2, (y0 + y1) / 2, (x3 + x2) / 2, (y3 + y2) / 2
        for column, value in enumerate((x0, y0, xa, ya, xb, yb, x3, y3)):
            stack[top, column] = value
        for column, value in enumerate((xa, ya, x1, y1, x2, y2, xb, yb, stack[top, 8])):
            stack[cells, column] = value
        return cells + 1, count
    steps, rows = max(math.ceil(along / spacing), 1), max(math.ceil(across / spacing), 1)
    density = stack[top, 8] / (steps * rows)
    twist_x, twist_y = x0 - x1 + x2 - x3, y0 - y1 + y2 - y3
    class_v, class_width = tree.nodes[leaf, CLASS_V], tree.nodes[leaf, CLASS_WIDTH]
    for row in range(rows):
        v = (row + 0.5) / rows
        start_x, start_y = x0 + v * (x3 - x0), y0 + v * (y3 - y0)
        along_x, along_y = x1 - x0 + v * twist_x, y1 - y0 + v * twist_y
        for step in range(steps):
            u = (step + 0.5) / steps
            area = along_x * (y3 - y0 + u * twist_y) - along_y * (x3 - x0 + u * twist_x)
            samples[0, count], samples[1, count] = start_x + u * along_x, start_y + u * along_y
            samples[2, count], samples[3, count], samples[4, count] = density * area, class_v, class_width
            count += 1
    return top, count
