"""Fills short gaps in an hourly series."""

import numpy as np

from ..engine.arrays import Floats


def interpolate_gaps(values: Floats, longest: int) -> Floats:
    """Bridge each gap of up to `longest` hours with a straight line. Gaps at either end stay open."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 2:
        return values
    hours = np.arange(len(values))
    after = np.searchsorted(known, hours).clip(1, len(known) - 1)
    short = (known[after] - known[after - 1] <= longest + 1) & (hours > known[0]) & (hours < known[-1])
    return np.where(short, np.interp(hours, known, values[known]), values)
