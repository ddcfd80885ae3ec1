"""Cuts one convex source into elements for one receptor (CERC's area, volume and line sources, sections 3 and 6).

Coordinates are relative to the receptor. For a plume, x is the distance upwind and y is across the wind.
"""

import math

import numpy as np

from .arrays import Floats
from .compiled import inline, kernel
from .fast_math import Single, single
from .plume_table import NEAREST, look_up, reaction_time, with_traffic

# The specification trims at 4 sigma_y, which can lose 2 % of a tenth of a receptor's mean in a stable hour.
TRIM = 5.0
_STEP = 0.1  # the 10 % rule
_LAST_CUT = 0.02  # m: what lies nearer than this is one element
_GAUSS = 0.5 / math.sqrt(3.0)


@kernel
def _chord(xs: Floats, ys: Floats, x: float) -> tuple[float, float, float, float]:
    """Where a crosswind line enters and leaves the source, each with the slope of that side."""
    low, high, low_slope, high_slope = math.inf, -math.inf, 0.0, 0.0
    for corner in range(4):
        x0, x1 = xs[corner - 1], xs[corner]
        if (x0 <= x) != (x1 <= x):
            slope = (ys[corner] - ys[corner - 1]) / (x1 - x0)
            y = ys[corner - 1] + slope * (x - x0)
            if y < low:
                low, low_slope = y, slope
            if y > high:
                high, high_slope = y, slope
    return low, low_slope, high, high_slope


@kernel
def _next_corner(xs: Floats, x: float) -> float:
    """The x of the next corner below x, or minus infinity."""
    found = -math.inf
    for corner in range(4):
        if found < xs[corner] < x:
            found = xs[corner]
    return found


@kernel
def _trim(near: float, far: float, constant: float, slope: float) -> tuple[float, float]:
    """The part of an interval in which constant + slope x is not positive."""
    if slope > 0.0:
        return near, min(far, -constant / slope)
    if slope < 0.0:
        return max(near, -constant / slope), far
    return (near, far) if constant <= 0.0 else (far, near)


@kernel
def crosswind_line(low: float, high: float, sigma_y: float) -> float:
    """The share of a plume's width that a line from y = low to y = high covers: the bracket of equation 2."""
    if low + high < 0.0:  # erfc keeps its precision in the tail
        low, high = -high, -low
    scale = 1.0 / (math.sqrt(2.0) * sigma_y)
    return 0.5 * (math.erfc(low * scale) - math.erfc(high * scale))


@inline
def _plume_at(table: Floats, x: float, sigma_v: float, width: float) -> tuple[float, Single, Single]:
    sigma_y, time, log_exposure = look_up(table, single(x))
    return np.float64(with_traffic(sigma_y, time, single(sigma_v), single(width))), time, log_exposure


@kernel
def plume_integral(
    xs: Floats, ys: Floats, table: Floats, sigma_v: float, width: float, delay: float,
    cone: tuple[float, float], max_elements: int,
) -> tuple[float, float]:  # fmt: skip
    """The integral over a source of C / Q (s/m), and the same weighted by the reaction time.

    Parts beyond |y| = cone[0] + cone[1] x are trimmed. With `max_elements` of 0, cuts follow the 10 % rule and
    no side of the source moves by more than sigma_y between two cuts. Each element is two crosswind lines at its
    Gauss points, as one line at its centre is 3 % out on the plume's flank.
    """
    step = _STEP
    if max_elements > 0:
        ratio = max(xs.min(), _LAST_CUT) / max(xs.max(), _LAST_CUT)
        step = max(step, 1.0 - ratio ** (1.0 / max_elements))  # equation 6
    total = aged = 0.0
    upper = xs.max()
    while upper > max(xs.min(), 0.0):
        # Between two corners the source is a trapezium.
        near, far = max(_next_corner(xs, upper), 0.0), upper
        upper = near
        if far - near < 1e-9:
            continue
        middle = 0.5 * (near + far)
        low, low_slope, high, high_slope = _chord(xs, ys, middle)
        near, far = _trim(near, far, low - low_slope * middle - cone[0], low_slope - cone[1])
        near, far = _trim(near, far, high_slope * middle - high - cone[0], -high_slope - cone[1])
        sigma_y = 0.0
        while far - near > 1e-9:
            length = step * far if far > _LAST_CUT * 1.001 else far
            if max_elements == 0:
                if sigma_y == 0.0:
                    sigma_y = _plume_at(table, far, sigma_v, width)[0]
                for y, slope in ((low, low_slope), (high, high_slope)):
                    beyond = max(abs(y + slope * (far - middle)) - TRIM * sigma_y, 0.0)
                    length = min(length, max((beyond + sigma_y) / (abs(slope) + 1e-30), 1e-9 * far))
            length = min(length, far - near)
            for position in (0.5 - _GAUSS, 0.5 + _GAUSS):
                x = far - position * length
                sigma_y, time, log_exposure = _plume_at(table, x, sigma_v, width)
                left, right = low + low_slope * (x - middle), high + high_slope * (x - middle)
                if left < TRIM * sigma_y and right > -TRIM * sigma_y:
                    part = 0.5 * length * math.exp(log_exposure) * crosswind_line(left, right, sigma_y)
                    total += part
                    aged += part * reaction_time(time, single(delay))
            far -= length
    return total, aged


@kernel
def _cut_length(position: float, offset: float, step: float) -> float:
    """The length of the next element along a line that passes the receptor at `offset`."""
    return step * max(math.hypot(position, offset), 2.0 * NEAREST)


@kernel
def radial_sub_sources(
    xs: Floats, ys: Floats, gap: float, max_elements: int, log_step: float, histogram: Floats
) -> None:
    """Add the source's area, over distance, to a histogram by distance. `gap` is at most its least distance.

    The whole source is cut into lines, finest near the receptor, and each line into point sub-sources.
    """
    step = _STEP / 2.0
    if max_elements > 0:
        extent = math.hypot(max(xs.max(), -xs.min()), max(ys.max(), -ys.min()))
        sides = 2.0 if gap < extent / 2.0 else 1.0
        step = max(step, sides * math.log(extent / max(gap, NEAREST) + 1.0) / max_elements)
    far = xs.max()
    while far > xs.min():
        near = _next_corner(xs, far)
        while far - near > 1e-9:
            length = min(_cut_length(far, gap, step) / (1.0 + step), far - near)
            low, low_slope, high, high_slope = _chord(xs, ys, far - 0.5 * length)
            if max_elements == 0:  # a thin source that lies along the lines
                sideways = _cut_length(far, min(abs(low), abs(high)), step) / max(
                    abs(low_slope), abs(high_slope), 1.0
                )
                length = min(length, max(sideways, 0.02 * length))
            for position in (0.5 - _GAUSS, 0.5 + _GAUSS):
                x = far - position * length
                low, _, high, _ = _chord(xs, ys, x)
                while high - low > 1e-12:
                    piece = min(_cut_length(low, x, step) / (1.0 + step), high - low)
                    add_at_distance(
                        math.hypot(x, low + 0.5 * piece), 0.5 * length * piece, log_step, histogram
                    )
                    low += piece
            far -= length
        far = near


@kernel
def add_at_distance(distance: float, area: float, log_step: float, histogram: Floats) -> None:
    """Share area / distance between the two nearest bins, which stand at NEAREST exp(n log_step)."""
    position = min(math.log(max(distance, NEAREST) / NEAREST) / log_step, len(histogram) - 1.001)
    node, weight = int(position), area / max(distance, NEAREST / 2.0)
    histogram[node] += weight * (node + 1 - position)
    histogram[node + 1] += weight * (position - node)
