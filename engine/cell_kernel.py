"""The concentration round one cell of the grid source (CERC's grid source specification, section 3)."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, Integers
from .boundary_layer import Hours
from .elements import Elements
from .families import Family, Fields, Pieces
from .layer import LATERAL_SLOPE
from .plume_table import LOG_EXPOSURE, SLOPE, LayerRelease, Plumes, Release, table_distances, tabulate
from .tally import Tally

CALCULATION_HEIGHTS = np.array([0, 1, 2, 4, 7, 10, 20, 40, 70, 100, 200, 400, 700, 1000], float)

# Beyond this many cells, and once sigma_y passes this share of its side, a cell is a point with its variance added.
_POINT_BEYOND, _POINT_SIGMA_Y = 8.0, 0.55
_PATCH = 16  # mesh points along the side of a batch


@dataclass(frozen=True)
class Cell:
    """One cell as a passive volume source."""

    release: Release | LayerRelease
    size: float
    least_meander: float  # rad, in the whole run
    highest_receptor: float

    def kernel(self, hours: Hours, height: float, columns: Integers, rows: Integers, aged: bool) -> Floats:
        """C / Q (s/m3), and if `aged` the same times the reaction time, as [1 or 2, hour, row, column].

        `columns` and `rows` are the mesh points' offsets from the cell, counted in cells.
        """
        row, column = np.indices((len(rows), len(columns))).reshape(2, -1)
        x, y = columns[column] * self.size, rows[row] * self.size
        reach = self.size * (np.hypot(np.abs(columns).max(), np.abs(rows).max()) + 1)
        plumes = self._plumes(hours, height, reach)
        widened = replace(plumes, tables=plumes.tables.copy())
        own_slope = self.size / np.sqrt(12) / table_distances(reach)
        widened.tables[:, :, SLOPE] = np.hypot(plumes.tables[:, :, SLOPE], own_slope)

        slope = LATERAL_SLOPE if isinstance(self.release, LayerRelease) else max(self.least_meander, 1e-3)
        near = np.hypot(x, y) <= self.size * max(_POINT_BEYOND, _POINT_SIGMA_Y / slope)
        batch = np.where(near, -1, row // _PATCH * len(columns) + column // _PATCH)
        fields = Fields(("NOx",), reacting=aged)
        whole, point = self._unit_source(fields, self.size), self._unit_source(fields, 0.0)
        result = np.empty((1 + aged, len(hours), len(x)), np.float32)
        for index in np.unique(batch):
            members = np.flatnonzero(batch == index)
            tally = Tally.empty(x[members], y[members], fields, len(hours), 1)
            whole.add(plumes, 0, tally) if index < 0 else point.add(widened, 0, tally)
            result[:, :, members] = tally.hourly[::2]
        return result.reshape(1 + aged, len(hours), len(rows), len(columns))

    def _unit_source(self, fields: Fields, side: float) -> Elements:
        corners = side / 2 * np.array([[[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]])
        rates = np.array([[1.0, 0.0, 1.0][: len(fields)]])
        pieces = Pieces(corners, rates, np.zeros(1), np.ones(1), np.full(1, -1), np.zeros(1, int))
        return Elements(Family(self.release, None, "area" if side else "point", pieces))

    def _plumes(self, hours: Hours, height: float, reach: float) -> Plumes:
        """The plumes at a receptor's height, linear between the two nearest calculation heights.

        Those are the fixed ones, the top of the boundary layer and 1 m above it, and the highest receptor's.
        """
        constant = np.ones(len(hours))
        if isinstance(self.release, LayerRelease):
            return tabulate(self.release, hours, constant, np.array([height]), reach)
        fixed = np.append(CALCULATION_HEIGHTS, max(self.highest_receptor, CALCULATION_HEIGHTS[-1]))
        levels = np.column_stack([np.tile(fixed, (len(hours), 1)), hours.depth, hours.depth + 1])
        below = np.where(levels <= height, levels, -np.inf).max(axis=1)
        above = np.where(levels >= height, levels, np.inf).min(axis=1)
        plumes = tabulate(self.release, hours, constant, np.array([below, above]), reach)
        share = ((height - below) / np.maximum(above - below, 1e-9))[plumes.hour, None]
        exposure = np.exp(plumes.tables[:, :, LOG_EXPOSURE].astype(float))
        tables = plumes.tables[:1].copy()
        tables[0, :, LOG_EXPOSURE] = np.log((1 - share) * exposure[0] + share * exposure[1])
        return replace(plumes, tables=tables)
