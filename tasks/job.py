"""What the client sends to the workers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.model import Model
from ..engine.solvers.families import Family
from ..engine.statistics.summaries import Summariser

_BATCH = 128  # receptors whose hours stay in the processor's cache together
_STRIP = 12  # columns


@dataclass(frozen=True)
class Job:
    """What every worker is sent, once."""

    model: Model
    families: list[Family]
    solvers: list[list[str]]  # by family and level
    summariser: Summariser


@dataclass(frozen=True)
class Tile:
    """Receptors that own whole chunks of the store."""

    name: str
    receptor_set: str
    region: tuple[slice, ...]
    hourly: bool
    rounded: bool
    by_road_factor: bool
    x: Floats  # the axes, on a grid
    y: Floats
    levels: Integers  # one for all, on a grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.region)

    def positions(self) -> tuple[Floats, Floats]:
        """x and y of each receptor, row by row."""
        x, y = np.meshgrid(self.x, self.y) if len(self.region) == 2 else (self.x, self.y)
        return x.ravel(), y.ravel()

    def batches(self) -> Iterator[tuple[int, Integers]]:
        """A level, and the rising indices of some of its receptors, until all have been given."""
        order = np.arange(math.prod(self.shape))
        levels = np.broadcast_to(self.levels, order.shape)
        if len(self.region) == 2 and not self.hourly:
            # A compact batch is missed by more plumes. A cube is filled more quickly by whole rows.
            order = np.argsort(order % len(self.x) // _STRIP, kind="stable")
        for level in np.unique(levels).tolist():
            members = order[levels[order] == level]
            for start in range(0, len(members), _BATCH):
                yield level, np.sort(members[start : start + _BATCH])
