"""Sums a family's point sources, with the receptors in the inner loop."""

import math

import numpy as np

from .arrays import Floats, Integers
from .compiled import bare, kernel
from .decomposition import TRIM
from .fast_math import Single, single
from .piece_elements import Rows, X, Y
from .plume_table import NEAREST, gaussian_plume, look_up, radial_plume, reaction_time


@kernel
def add_points(
    geometry: Floats,
    rates: Floats,
    rows: Rows,
    shares: tuple[Integers, ...],
    x: Floats,
    y: Floats,
    aged: int,
    hourly: Floats,
    sums: Floats,
) -> None:
    """Add to hourly[field, hour, receptor] and sums[field, receptor]. `shares` is hour, weight and summed."""
    tables, direction, _, delay = rows
    hour, weight, summed = shares
    count = len(x)
    east, north = np.empty(count, np.float32), np.empty(count, np.float32)
    unit, unit_aged = np.empty(count, np.float32), np.empty(count, np.float32)
    sines, cosines = np.sin(direction), np.cos(direction)
    box = (x.min(), x.max(), y.min(), y.max())
    half_east, half_north = (box[1] - box[0]) / 2, (box[3] - box[2]) / 2
    for point in range(geometry.shape[1]):
        for receptor in range(count):
            east[receptor], north[receptor] = (
                geometry[X, point] - x[receptor],
                geometry[Y, point] - y[receptor],
            )
        to_east, to_north = geometry[X, point] - box[0] - half_east, geometry[Y, point] - box[2] - half_north
        for row in range(len(hour)):
            sine, cosine = sines[row], cosines[row]
            if math.isnan(sine):
                _radial(east, north, tables[row], single(delay[row]), unit, unit_aged)
            else:
                # Skip the hour if the plume misses the box round the receptors.
                farthest = (
                    to_east * sine + to_north * cosine + half_east * abs(sine) + half_north * abs(cosine)
                )
                gap = (
                    abs(to_east * cosine - to_north * sine) - half_east * abs(cosine) - half_north * abs(sine)
                )
                if farthest <= 0.0 or gap > 1.2 * TRIM * look_up(tables[row], single(farthest))[0]:
                    continue
                _plume(
                    east,
                    north,
                    tables[row],
                    single(sine),
                    single(cosine),
                    single(delay[row]),
                    unit,
                    unit_aged,
                )
            for field in range(rates.shape[1]):
                rate, source = single(rates[point, field] * weight[row]), unit_aged if field == aged else unit
                if rate > 0.0:
                    series, total = hourly[field, hour[row]], sums[field]
                    for receptor in range(count):
                        series[receptor] += rate * source[receptor]
                    for receptor in range(count if summed[row] else 0):
                        total[receptor] += rate * source[receptor]


@bare
def _plume(
    east: Floats,
    north: Floats,
    table: Floats,
    sine: Single,
    cosine: Single,
    delay: Single,
    unit: Floats,
    unit_aged: Floats,
) -> None:
    for receptor in range(len(east)):
        upwind = east[receptor] * sine + north[receptor] * cosine
        across = east[receptor] * cosine - north[receptor] * sine
        sigma_y, time, log_exposure = look_up(table, max(upwind, single(1e-3)))
        value = gaussian_plume(across, sigma_y, log_exposure)
        value = value if (upwind > single(1e-3)) & (abs(across) < single(TRIM) * sigma_y) else single(0.0)
        unit[receptor], unit_aged[receptor] = value, value * reaction_time(time, delay)


@bare
def _radial(
    east: Floats, north: Floats, table: Floats, delay: Single, unit: Floats, unit_aged: Floats
) -> None:
    for receptor in range(len(east)):
        distance = np.sqrt(east[receptor] * east[receptor] + north[receptor] * north[receptor])
        distance = max(distance, single(NEAREST))
        _, time, log_exposure = look_up(table, distance)
        value = radial_plume(distance, log_exposure)
        unit[receptor], unit_aged[receptor] = value, value * reaction_time(time, delay)
