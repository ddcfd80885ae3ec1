"""The key of the site's boundary."""

from typing import Annotated

from ..formats.keys import LayerKeys, Section
from .values import path_or_table


class Boundary(LayerKeys):
    path: str


_BOUNDARY = path_or_table(Boundary, 'a polygon layer, or like { path = "plans.gpkg", layer = "site" }')


class BoundaryKeys(Section):
    boundary: Annotated[Boundary | None, _BOUNDARY] = None  # for maps: it changes no result
