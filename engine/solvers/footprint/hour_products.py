"""The footprint solver's hottest loop: each hour as a weighted sum of modes, at its own wind direction."""

import numpy as np

from ...arrays import Floats, Integers
from ...compiled import bare, inline
from ...lanes import LANES, Run, aligned_zeros, at_least_zero, load, prefetch, repeated, store
from .hour_weights import Directions

BATCH = 4 * LANES  # receptors: two pairs of runs

_Pair = tuple[Run, Run]
_Three = tuple[Floats, Floats, Floats]


def add_hours(
    directions: Directions, weights: Floats, first_modes: Integers, channels: Integers, to_fields: Floats,
    by_mode: Floats, first: int, hourly: Floats,
) -> None:  # fmt: skip
    """Add to hourly[field, hour, first:]. `by_mode` is each channel's [wrapped spoke, mode, receptor] in turn."""
    room = aligned_zeros(len(to_fields) + 1, 3, BATCH)  # [channel and a spare, row, receptor]
    _add_hours(directions, weights, first_modes, channels, to_fields, _feeders(to_fields), by_mode, room, first, hourly)


def _feeders(to_fields: Floats) -> Integers:
    """A row for each field that is added to: the field, the first channel that adds to it, and one past the last."""
    adding = [(field, np.flatnonzero(scales)) for field, scales in enumerate(to_fields.T)]
    return np.array([(field, own[0], own[-1] + 1) for field, own in adding if len(own)], np.int64).reshape(-1, 3)


@bare
def _add_hours(
    directions: Directions, weights: Floats, first_modes: Integers, channels: Integers, to_fields: Floats,
    feeders: Integers, by_mode: Floats, by_channel: Floats, first: int, hourly: Floats,
) -> None:  # fmt: skip
    """Three rows of a sheaf at a time. BLAS would spend longer on packing such small matrices than on their product.

    The rows' hours are in no order that the processor can foresee, so they are fetched while the products are taken.
    """
    circle = len(by_mode) // (first_modes[-1] * BATCH)
    for sheaf, spoke in enumerate(directions.spoke):
        last = directions.starts[sheaf + 1] - 1
        for row in range(directions.starts[sheaf], last + 1, 3):
            second, third = min(row + 1, last), min(row + 2, last)  # past the end, a row is repeated and not kept
            hours, taps = directions.hour[row : third + 1], directions.taps
            _fetch(feeders, hours, first, hourly)
            for channel in channels:
                low, modes = first_modes[channel], first_modes[channel + 1] - first_modes[channel]
                own = weights[row, low : low + modes], weights[second, low:], weights[third, low:]
                values = by_mode[(low * circle + spoke * modes) * BATCH :]
                _multiply(own, (taps[row], taps[second], taps[third]), values, by_channel[channel])
            _add_fields(by_channel, to_fields, feeders, hours, first, hourly)


@inline
def _fetch(feeders: Integers, hours: Integers, first: int, hourly: Floats) -> None:
    for index in range(len(feeders)):
        for hour in hours:
            start = (feeders[index, 0] * hourly.shape[1] + hour) * hourly.shape[2] + first
            for at in range(0, BATCH, LANES):
                prefetch(hourly, start + at)


@inline
def _multiply(weights: _Three, taps: _Three, values: Floats, product: Floats) -> None:
    """product[row, receptor], from three rows' weights[mode] and taps[tap], and values[tap, mode, receptor].

    The sums of three rows by two runs fit in the registers of any processor, and keep it busy.
    """
    modes, zeros = len(weights[0]), (repeated(0.0), repeated(0.0))
    for first in range(0, BATCH, 2 * LANES):
        totals = (zeros, zeros, zeros)
        for tap in range(3):
            top = middle = bottom = zeros
            for mode in range(modes):
                pair = _pair(values, (tap * modes + mode) * BATCH + first)
                top = _plus(top, weights[0][mode], pair)
                middle = _plus(middle, weights[1][mode], pair)
                bottom = _plus(bottom, weights[2][mode], pair)
            totals = (
                _plus(totals[0], taps[0][tap], top),
                _plus(totals[1], taps[1][tap], middle),
                _plus(totals[2], taps[2][tap], bottom),
            )
        for row, sums in enumerate(totals):
            store(product, row * BATCH + first, sums[0])
            store(product, row * BATCH + first + LANES, sums[1])


@inline
def _pair(values: Floats, at: int) -> _Pair:
    return load(values, at), load(values, at + LANES)


@inline
def _plus(sums: _Pair, factor: float, values: _Pair) -> _Pair:
    return sums[0] + factor * values[0], sums[1] + factor * values[1]


@inline
def _add_fields(
    by_channel: Floats, to_fields: Floats, feeders: Integers, hours: Integers, first: int, hourly: Floats
) -> None:
    """The compression can leave a trace below zero where the plume is absent, which is cut off."""
    count = min(hourly.shape[2] - first, BATCH)
    for index in range(len(feeders)):
        field, low, high = feeders[index, 0], feeders[index, 1], feeders[index, 2]
        scales = to_fields[low:high, field]
        for row, hour in enumerate(hours):
            left = right = (repeated(0.0), repeated(0.0))
            for channel, scale in enumerate(scales):
                at = ((low + channel) * 3 + row) * BATCH
                left = _plus(left, scale, _pair(by_channel, at))
                right = _plus(right, scale, _pair(by_channel, at + 2 * LANES))
            start = (field * hourly.shape[1] + hour) * hourly.shape[2] + first
            for run, total in enumerate((left[0], left[1], right[0], right[1])):
                at = start + run * LANES
                if count == BATCH:
                    store(hourly, at, load(hourly, at) + at_least_zero(total))
                else:  # a short batch goes by way of the spare channel
                    store(by_channel[-1], run * LANES, at_least_zero(total))
            for at in range(count % BATCH):
                hourly[field, hour, first + at] += by_channel[-1, 0, at]
