"""Emission roses: the emission round each receptor by bearing, with kind, class and distance compressed."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...compiled import bare, inline
from ...lanes import LANES, Run, lane_sum, load, repeated, store
from .bearings import WRAPPED, spline_weights
from .forest import FIRST_ROW, NEXT_SIGMA_V, NEXT_WIDTH, Forest
from .hour_products import BATCH
from .source_samples import Polar, Samples, next_samples, start_walk
from .source_tree import CLASS


class Receptors(NamedTuple):
    x: Floats
    y: Floats
    left_out: Integers  # these three as `Sources.left_out` gives them
    kept: Floats
    first_left_out: Integers


@bare
def add_roses(
    forest: Forest, spans: Integers, table: Floats, first_lanes: Integers, polar: Polar, receptors: Receptors,
    shares: Floats, summed: Floats, samples: Samples, rose: Floats, roses: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Add each receptor's share of its rose to `roses`, and of each group's concentration to `sums`.

    | `spans` | a row for each group: its first node, one past its last, and its profile |
    | `first_lanes` | where each pattern starts in a rose's lanes, and then their number |
    | `summed` | [profile, wrapped spoke, lane of the table]: the K under which the sums are taken |
    | `rose` | [profile and a spare, wrapped spoke, lane]: zeros in which to work |
    | `roses` | each pattern's [spoke, receptor of a batch, profile x lane] in turn; empty if only sums are wanted |
    | `sums` | [group, pattern, receptor] |
    """
    for receptor in range(len(shares)):
        if shares[receptor] == 0:
            continue
        x, y, first = receptors.x[receptor], receptors.y[receptor], receptors.first_left_out[receptor]
        for group in range(len(spans)):
            start, stop, profile = spans[group, 0], spans[group, 1], spans[group, 2]
            # A profile's later groups start in the spare rose, so that each has a sum of its own.
            is_later = group > 0 and spans[group - 1, 2] == profile
            own, count = rose[-1 if is_later else profile], 1
            start_walk(start, first, receptors.left_out, samples)
            while count:
                count = next_samples(forest, stop, x, y, receptors.left_out, receptors.kept, polar, samples)
                _deposit(forest, count, samples, table, first_lanes, own)
            for pattern in range(len(first_lanes) - 1):
                total = _under(summed[profile], own, first_lanes[pattern], first_lanes[pattern + 1])
                sums[group, pattern, receptor] += shares[receptor] * total
            for at in range(0, own.size if is_later else 0, LANES):
                store(rose[profile], at, load(rose[profile], at) + load(own, at))
                store(own, at, 0.0)
        _empty(rose, first_lanes, shares[receptor], receptor, roses)


@inline
def _deposit(forest: Forest, count: int, samples: Samples, table: Floats, first_lanes: Integers, rose: Floats) -> None:
    """Interpolate each sample's components in the table, and add them to the three spokes round its bearing."""
    lanes, width = table.shape[1], rose.shape[1]
    for index in range(count):
        node, strength = samples.node[index], samples.strength[index]
        row, spoke = forest.places[node, FIRST_ROW] + np.int64(samples.ring[index]), np.int64(samples.spoke[index])
        next_sigma_v, next_width = forest.places[node, NEXT_SIGMA_V] * lanes, forest.places[node, NEXT_WIDTH] * lanes
        offsets = (samples.by_radius[index], forest.points[node, CLASS])
        before, middle, after = spline_weights(samples.by_bearing[index])
        for lane in range(0, lanes, LANES):
            value = _by_radius_and_sigma_v(table, row * lanes + lane, lanes, next_sigma_v, offsets)
            if next_width:
                wider = _by_radius_and_sigma_v(table, row * lanes + lane + next_width, lanes, next_sigma_v, offsets)
                value += forest.points[node, CLASS + 1] * (wider - value)
            for pattern in range(len(first_lanes) - 1):
                at = first_lanes[pattern] + lane
                if at < first_lanes[pattern + 1]:
                    own, at = strength * forest.mix[node, pattern] * value, spoke * width + at
                    store(rose, at, load(rose, at) + before * own)
                    store(rose, at + width, load(rose, at + width) + middle * own)
                    store(rose, at + 2 * width, load(rose, at + 2 * width) + after * own)


@inline
def _by_radius_and_sigma_v(table: Floats, at: int, lanes: int, next_sigma_v: int, offsets: tuple[float, float]) -> Run:
    inner, outer = load(table, at), load(table, at + lanes)
    if next_sigma_v:
        inner += offsets[1] * (load(table, at + next_sigma_v) - inner)
        outer += offsets[1] * (load(table, at + next_sigma_v + lanes) - outer)
    return inner + offsets[0] * (outer - inner)


@inline
def _under(footprint: Floats, rose: Floats, first: int, stop: int) -> float:
    """The concentration of some lanes of a rose, under a footprint."""
    total = repeated(0.0)
    for row in range(len(rose)):
        part = repeated(0.0)
        for lane in range(0, stop - first, LANES):
            part += load(footprint[row], lane) * load(rose[row], first + lane)
        total += part
    return lane_sum(total)


@inline
def _empty(rose: Floats, first_lanes: Integers, share: float, receptor: int, roses: Floats) -> None:
    """Unwrap a rose into its receptor's place, and leave zeros."""
    profiles, spokes = len(rose) - 1, rose.shape[1] - WRAPPED
    for profile in range(profiles):
        for row in range(rose.shape[1]):
            spoke, line = row - 1 if 0 < row <= spokes else (row - 1) % spokes, rose[profile, row]
            for pattern in range(len(first_lanes) - 1):
                first, lanes = first_lanes[pattern], first_lanes[pattern + 1] - first_lanes[pattern]
                at = first * spokes * BATCH * profiles + ((spoke * BATCH + receptor) * profiles + profile) * lanes
                for lane in range(0, lanes, LANES):
                    if len(roses):
                        store(roses, at + lane, load(roses, at + lane) + share * load(line, first + lane))
                    store(line, first + lane, 0.0)
