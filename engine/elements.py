"""The element solver: every source, receptor and hour in turn. It is the reference for the footprint solver."""

import math

import numpy as np

from .arrays import Floats, Integers
from .compiled import kernel
from .decomposition import TRIM, add_at_distance, plume_integral, radial_sub_sources
from .families import Family, Pieces, moments
from .fast_math import single
from .plume_table import (
    LOG_STEP,
    NEAREST,
    SLOPE,
    SLOWNESS,
    Plumes,
    gaussian_plume,
    look_up,
    radial_plume,
    reaction_time,
    with_traffic,
)
from .tally import Tally

# A piece is one point if its radius is under these shares of sigma_y and of its distance.
_POINT_ACROSS, _POINT_ALONG = 0.08, 0.01
_FAR = 0.05  # a far piece's radius is under this share of its distance
_FAR_DISTANCE = 2000.0  # m
_RADIAL_BINS = 8  # to each step of the table


class Elements:
    """The solver for one family of sources."""

    def __init__(self, family: Family, max_elements: int | None = None) -> None:
        self._max_elements = max_elements or 0
        self._are_points = family.kind == "point"
        self._groups = [(group, pieces, _geometry(pieces)) for group, pieces in family.pieces.by_group()]

    def add(self, plumes: Plumes, level: int, tally: Tally) -> None:
        """Add the family's concentrations at receptors of one height."""
        tables, aged = plumes.tables[level], tally.fields.aged
        rows = (plumes.hour, plumes.direction, plumes.weight, plumes.traffic, plumes.delay)
        for group, pieces, geometry in self._groups:
            hourly, sums = tally.hourly, tally.sums[group]
            if self._are_points:
                _add_points(geometry, pieces.rates, tables, rows, tally.x, tally.y, aged, hourly, sums)
                continue
            winds = _winds(
                tables, plumes.direction, plumes.traffic * pieces.sigma_v.max(), pieces.width.max()
            )
            for receptor, (x, y) in enumerate(zip(tally.x, tally.y, strict=True)):
                rates = pieces.rates
                if len(streets := tally.streets_at(receptor)):
                    rates = rates * ~np.isin(pieces.street, streets)[:, None]
                values = np.zeros((len(plumes.hour), rates.shape[1]))
                _add_pieces(
                    pieces.corners,
                    geometry,
                    rates,
                    x,
                    y,
                    tables,
                    rows,
                    winds,
                    aged,
                    self._max_elements,
                    values,
                )
                _add_radially(
                    pieces.corners, geometry, rates, x, y, tables, rows, aged, self._max_elements, values
                )
                _add_rows(values, plumes.hour, plumes.weight, receptor, hourly, sums)


def _geometry(pieces: Pieces) -> Floats:
    """By row: each piece's x, y, radius, area, and its traffic's sigma_v and road width."""
    area, centre, _, radius = moments(pieces.corners)
    return np.stack([*centre.T, radius, area, pieces.sigma_v, pieces.width])


@kernel
def _add_rows(
    values: Floats, hour: Integers, weight: Floats, receptor: int, hourly: Floats, sums: Floats
) -> None:
    for row in range(len(values)):
        for field in range(values.shape[1]):
            value = values[row, field] * weight[row]
            hourly[field, hour[row], receptor] += value
            sums[field, receptor] += value


@kernel
def _cone(table: Floats, beyond: float, sigma_v: float, width: float) -> tuple[float, float]:
    """A line, constant + slope x, that stays above TRIM sigma_y and is close to it past the distance `beyond`."""
    constant = slope = 0.0
    for second_pass in (False, True):
        distance = NEAREST
        for node in range(table.shape[1]):
            air, time = single(table[SLOPE, node] * distance), single(table[SLOWNESS, node] * distance)
            sigma_y = with_traffic(air, time, single(sigma_v), single(width))
            if second_pass:
                constant = max(constant, sigma_y - slope * distance)
            elif distance >= beyond or node == table.shape[1] - 1:
                slope = max(slope, sigma_y / distance)
            distance *= math.exp(LOG_STEP)
    return TRIM * constant, TRIM * slope


@kernel
def _winds(tables: Floats, direction: Floats, sigma_v: Floats, width: float) -> Floats:
    """By row: the direction's sine and cosine, the cone that trims near pieces, and the far ones' bearings."""
    winds = np.empty((len(direction), 6))
    for row in range(len(direction)):
        winds[row, 0], winds[row, 1] = math.sin(direction[row]), math.cos(direction[row])
        winds[row, 2], winds[row, 3] = _cone(tables[row], 10.0, sigma_v[row], width)
        constant, slope = _cone(tables[row], _FAR_DISTANCE, sigma_v[row], width)
        half_angle = math.atan(slope) + math.asin(min(constant / _FAR_DISTANCE + _FAR, 1.0))
        winds[row, 4] = (direction[row] - half_angle) % (2.0 * math.pi)
        winds[row, 5] = winds[row, 4] + 2.0 * half_angle
    return winds


@kernel
def _add_pieces(
    corners: Floats, geometry: Floats, rates: Floats, x: float, y: float, tables: Floats,
    rows: tuple[Floats, ...], winds: Floats, aged: int, max_elements: int, values: Floats,
) -> None:  # fmt: skip
    """Fill values[row, field] at one receptor for the rows that have a direction."""
    _, direction, _, traffic, delay = rows
    near, far, bearings = _sort_by_bearing(geometry, x, y)
    order = np.concatenate((near, far))
    east, north = (geometry[0][order] - x).astype(np.float32), (geometry[1][order] - y).astype(np.float32)
    radius, sigma_v = geometry[2][order].astype(np.float32), geometry[4][order].astype(np.float32)
    width, by_field = geometry[5][order].astype(np.float32), rates[order].T.copy().astype(np.float32)
    unit, unit_aged = np.empty(len(order), np.float32), np.empty(len(order), np.float32)
    xs, ys = np.empty(4), np.empty(4)
    for row in range(len(direction)):
        if math.isnan(direction[row]):
            continue
        table, sine, cosine, cone = tables[row], winds[row, 0], winds[row, 1], (winds[row, 2], winds[row, 3])
        # Of the far pieces, only those whose bearing lies within the plume are visited.
        start, stop = winds[row, 4], winds[row, 5]
        first, last = np.searchsorted(bearings, start), np.searchsorted(bearings, stop)
        wrapped = min(np.searchsorted(bearings, stop - 2.0 * math.pi), first)
        for a, b in ((0, len(near) + wrapped), (len(near) + first, len(near) + last)):
            _as_points(
                east[a:b], north[a:b], radius[a:b], sigma_v[a:b], width[a:b], table,
                sine, cosine, traffic[row], delay[row], unit[a:b], unit_aged[a:b],
            )  # fmt: skip
            for index in range(a, b):
                if unit[index] < 0.0:
                    piece = order[index]
                    for corner in range(4):
                        to_east, to_north = corners[piece, corner, 0] - x, corners[piece, corner, 1] - y
                        xs[corner], ys[corner] = (
                            to_east * sine + to_north * cosine,
                            to_east * cosine - to_north * sine,
                        )
                    total, total_aged = plume_integral(
                        xs,
                        ys,
                        table,
                        geometry[4, piece] * traffic[row],
                        geometry[5, piece],
                        delay[row],
                        cone,
                        max_elements,
                    )
                    unit[index], unit_aged[index] = (
                        total / geometry[3, piece],
                        total_aged / geometry[3, piece],
                    )
            for field in range(len(by_field)):
                values[row, field] += _dot(by_field[field, a:b], (unit_aged if field == aged else unit)[a:b])


@kernel
def _sort_by_bearing(geometry: Floats, x: float, y: float) -> tuple[Integers, Integers, Floats]:
    """The near pieces, the far ones in order of bearing, and those bearings."""
    distance = np.hypot(geometry[0] - x, geometry[1] - y)
    is_far = (distance > _FAR_DISTANCE) & (geometry[2] < _FAR * distance)
    far = np.flatnonzero(is_far)
    bearings = np.arctan2(geometry[0][far] - x, geometry[1][far] - y) % (2.0 * math.pi)
    order = np.argsort(bearings)
    return np.flatnonzero(~is_far), far[order], bearings[order]


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += np.float64(first[index]) * second[index]
    return total


@kernel
def _as_points(
    east: Floats, north: Floats, radius: Floats, sigma_v: Floats, width: Floats, table: Floats,
    sine: float, cosine: float, traffic: float, delay: float, unit: Floats, unit_aged: Floats,
) -> None:  # fmt: skip
    """C / Q of each piece taken as a point: 0 if it is trimmed away, and -1 if it must be cut up instead."""
    sine32, cosine32, traffic32, delay32 = single(sine), single(cosine), single(traffic), single(delay)
    for index in range(len(east)):
        upwind = east[index] * sine32 + north[index] * cosine32
        across = east[index] * cosine32 - north[index] * sine32
        size = radius[index]
        small = size < single(_POINT_ALONG) * upwind
        # A large piece is judged by the plume from its far end, which is the widest.
        distance = max(upwind if small else upwind + size, single(1e-3))
        sigma_y, time, log_exposure = look_up(table, distance)
        sigma_y = with_traffic(sigma_y, time, sigma_v[index] * traffic32, width[index])
        value = gaussian_plume(across, sigma_y, log_exposure)
        value = value if small & (size < single(_POINT_ACROSS) * sigma_y) else single(-1.0)
        value = value if (upwind + size > 0) & (abs(across) - size < single(TRIM) * sigma_y) else single(0.0)
        unit[index], unit_aged[index] = value, value * reaction_time(time, delay32)


@kernel
def _add_radially(
    corners: Floats, geometry: Floats, rates: Floats, x: float, y: float, tables: Floats,
    rows: tuple[Floats, ...], aged: int, max_elements: int, values: Floats,
) -> None:  # fmt: skip
    """The same for the radial rows. Their sub-sources do not depend on the hour, so they are found once."""
    _, direction, _, _, delay = rows
    if not np.isnan(direction).any():
        return
    log_step, bins = LOG_STEP / _RADIAL_BINS, (tables.shape[2] - 1) * _RADIAL_BINS + 1
    emission, histogram = np.zeros((rates.shape[1], bins)), np.zeros(bins)
    for piece in range(len(corners)):
        radius, area = geometry[2, piece], geometry[3, piece]
        distance = math.hypot(geometry[0, piece] - x, geometry[1, piece] - y)
        if radius < _POINT_ALONG * distance:
            add_at_distance(distance, area, log_step, histogram)
        else:
            xs, ys = corners[piece, :, 0] - x, corners[piece, :, 1] - y
            radial_sub_sources(xs, ys, max(distance - radius, 0.0), max_elements, log_step, histogram)
        first = int(math.log(max(distance - radius, NEAREST) / NEAREST) / log_step)
        last = int(math.log(max(distance + radius, NEAREST) / NEAREST) / log_step)
        for index in range(min(max(first - 1, 0), bins - 2), min(last + 3, bins)):
            for field in range(rates.shape[1]):
                emission[field, index] += histogram[index] * rates[piece, field] / area
            histogram[index] = 0.0
    distances = (NEAREST * np.exp(log_step * np.arange(bins))).astype(np.float32)
    unit, unit_aged = np.empty(bins, np.float32), np.empty(bins, np.float32)
    for row in range(len(direction)):
        if math.isnan(direction[row]):
            for index in range(bins):
                _, time, log_exposure = look_up(tables[row], distances[index])
                unit[index] = radial_plume(single(1.0), log_exposure)  # the histogram holds the 1 / r
                unit_aged[index] = unit[index] * reaction_time(time, single(delay[row]))
            for field in range(rates.shape[1]):
                values[row, field] = _dot(emission[field], unit_aged if field == aged else unit)


@kernel
def _add_points(
    geometry: Floats, rates: Floats, tables: Floats, rows: tuple[Floats, ...], x: Floats, y: Floats,
    aged: int, hourly: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Add point sources, with the receptors in the inner loop."""
    hour, direction, weight, _, delay = rows
    unit, unit_aged = np.empty(len(x), np.float32), np.empty(len(x), np.float32)
    sines, cosines = np.sin(direction).astype(np.float32), np.cos(direction).astype(np.float32)
    for point in range(geometry.shape[1]):
        east, north = (geometry[0, point] - x).astype(np.float32), (geometry[1, point] - y).astype(np.float32)
        distance = np.maximum(np.hypot(east, north), single(NEAREST))
        middle_east, middle_north = (east.min() + east.max()) / 2, (north.min() + north.max()) / 2
        half_east, half_north = east.max() - middle_east, north.max() - middle_north
        for row in range(len(hour)):
            table, sine, cosine, lag = tables[row], sines[row], cosines[row], single(delay[row])
            if math.isnan(sine):
                for receptor in range(len(x)):
                    _, time, log_exposure = look_up(table, distance[receptor])
                    unit[receptor] = radial_plume(distance[receptor], log_exposure)
                    unit_aged[receptor] = unit[receptor] * reaction_time(time, lag)
            else:
                # Skip the hour if the plume misses the box round the receptors.
                farthest = (
                    middle_east * sine
                    + middle_north * cosine
                    + half_east * abs(sine)
                    + half_north * abs(cosine)
                )
                gap = (
                    abs(middle_east * cosine - middle_north * sine)
                    - half_east * abs(cosine)
                    - half_north * abs(sine)
                )
                if farthest <= 0.0 or gap > 1.2 * TRIM * look_up(table, single(farthest))[0]:
                    continue
                for receptor in range(len(x)):
                    upwind = east[receptor] * sine + north[receptor] * cosine
                    across = east[receptor] * cosine - north[receptor] * sine
                    sigma_y, time, log_exposure = look_up(table, max(upwind, single(1e-3)))
                    inside = (upwind > single(1e-3)) & (abs(across) < single(TRIM) * sigma_y)
                    unit[receptor] = gaussian_plume(across, sigma_y, log_exposure) if inside else single(0.0)
                    unit_aged[receptor] = unit[receptor] * reaction_time(time, lag)
            for field in range(rates.shape[1]):
                rate = single(rates[point, field] * weight[row])
                if rate > 0.0:
                    source, series, total = (
                        unit_aged if field == aged else unit,
                        hourly[field, hour[row]],
                        sums[field],
                    )
                    for receptor in range(len(x)):
                        series[receptor] += rate * source[receptor]
                        total[receptor] += rate * source[receptor]
