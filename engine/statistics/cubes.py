"""Gathers hourly values into cubes, and rounds those of large ones so that they compress to a quarter."""

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import bare

KEPT_BITS = 10  # of the mantissa, so the error is at most 2**-11, or 0.049 %
_DROPPED = 23 - KEPT_BITS


@bare
def round_in_place(bits: Integers) -> None:
    """Round finite float32 values, seen as a flat array of uint32, to the nearest that has only KEPT_BITS."""
    for index in range(len(bits)):
        bits[index] = np.uint32(bits[index] + (1 << (_DROPPED - 1))) >> _DROPPED << _DROPPED


@bare
def place(values: Floats, rows: Integers, columns: Integers, cube: Floats) -> None:
    """cube[rows, columns] = values. The columns rise."""
    adjacent = columns[-1] - columns[0] == len(columns) - 1
    for index, row in enumerate(rows):
        line, target = values[index], cube[row, columns[0] :]
        if adjacent:
            for column in range(len(line)):
                target[column] = line[column]
        else:
            for column in range(len(line)):
                cube[row, columns[column]] = line[column]
