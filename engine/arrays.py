"""Names for the array types that the engine passes around."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Integers = NDArray[Any]
Booleans = NDArray[Any]
Times = NDArray[Any]  # datetime64[s]: the start of each hour, in UTC
Geometries = NDArray[Any]  # shapely objects
