"""What the client sends to the workers."""

from dataclasses import dataclass

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.families import Family
from ..engine.model import Model
from ..engine.summaries import Summariser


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

    def positions(self) -> tuple[Floats, Floats, Integers]:
        """x, y and the level of each receptor, row by row."""
        if len(self.region) == 1:
            return self.x, self.y, self.levels
        x, y = np.meshgrid(self.x, self.y)
        return x.ravel(), y.ravel(), np.full(x.size, self.levels[0])
