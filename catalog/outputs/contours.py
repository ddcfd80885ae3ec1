"""The ground on which a gridded field is above a value, as polygons."""

from typing import Any

import contourpy
import numpy as np
import shapely

from ...engine.arrays import Floats


def area_above(x: Floats, y: Floats, spacing: float, field: Floats, value: float) -> shapely.MultiPolygon:
    """Linear between the cells' centres, and level from the outermost centres to the grid's edge."""
    x, y = (np.concatenate([[axis[0] - spacing / 2], axis, [axis[-1] + spacing / 2]]) for axis in (x, y))
    generator = contourpy.contour_generator(x, y, np.pad(field, 1, mode="edge"), fill_type="OuterOffset")
    filled: Any = generator.filled(value, np.inf)
    polygons = []
    for points, offsets in zip(*filled, strict=True):
        shell, *holes = np.split(points, offsets[1:-1])
        polygons.append(shapely.Polygon(shell, holes))
    # Where a cell lies on the value itself, rings touch.
    mended = shapely.make_valid(shapely.MultiPolygon(polygons), method="structure", keep_collapsed=False)
    return shapely.MultiPolygon([part for part in shapely.get_parts(mended) if not part.is_empty])
