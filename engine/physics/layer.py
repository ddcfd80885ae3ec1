"""P. N. Belov's layer model: emissions are mixed at once through one layer, and deposit from it.

The equation numbers are those of his "Model of the automobile emissions dispersion in the atmosphere".
Everything is SI: a flux in g/m2/s from the road's surface gives g/m3.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats

LATERAL_SLOPE = 0.01  # a: sigma_y over the distance
_SURFACE_FACTOR = 2.0  # alpha_0, an empirical factor on the deposition velocity

_erf = np.vectorize(math.erf, otypes=[float])


def layer_exposure(distance: Any, wind: Any, layer_depth: Any, deposition_velocity: Any) -> Any:
    """The crosswind-integrated concentration per unit emission (s/m2) at a distance downwind."""
    loss_rate = _SURFACE_FACTOR * deposition_velocity / layer_depth  # sigma_1
    return np.exp(-loss_rate * distance / wind) / (wind * layer_depth)


def flux_between_cities(position: Any, length: float, at_ends: float, at_middle: float) -> Any:
    """The flux along a road whose traffic thins out towards its middle (equation 10)."""
    return at_middle + 0.5 * (at_ends - at_middle) * (1 + np.cos(2 * np.pi * position / length))


@dataclass(frozen=True)
class Layer:
    """Belov's three cases of a straight road under one layer. `flux` is a function of the position on it."""

    wind: float  # m/s, the layer's mean
    depth: float  # m
    deposition_velocity: float  # m/s

    def wind_across(self, flux: float, width: float, distance: Any) -> Any:
        """The concentration at distances downwind of an endless, even road (equations 5 and 6)."""
        return flux * width * self._exposure(distance)

    def wind_along(self, flux: Callable[[Floats], Any], position: float) -> float:
        """The concentration on the road, with no spread across it (the integral of equation 7)."""
        source, step = _quadrature(position, position)
        return float(np.sum(step * flux(source) * self._exposure(position - source)))

    def wind_oblique(
        self,
        flux: Callable[[Floats], Any],
        length: float,
        width: float,
        angle: float,
        receptor: tuple[float, float],
    ) -> float:
        """The concentration at a receptor: the sum of the plumes (equation 8) of the road's cross-sections.

        The road runs from the origin along x, and the wind blows towards `angle` rad anticlockwise of x.
        Belov adds the other two cases instead, but each of those grows without bound as its wind vanishes.
        """
        (x, y), sine, cosine = receptor, math.sin(angle), math.cos(angle)
        # The integrand is sharp abeam of the receptor, and straight upwind of it.
        source, step = _quadrature(length, x + y * math.tan(angle), x - y * math.tan(math.pi / 2 - angle))
        downwind, crosswind = (x - source) * cosine + y * sine, y * cosine - (x - source) * sine
        spread = math.sqrt(2) * LATERAL_SLOPE * np.maximum(downwind, 1e-9)
        seen = width * max(abs(cosine), 1e-4)  # the road's width as the wind sees it
        share = (_erf((crosswind + seen / 2) / spread) - _erf((crosswind - seen / 2) / spread)) / 2
        return float(np.sum(step * flux(source) * width * share / seen * self._exposure(downwind)))

    def _exposure(self, distance: Any) -> Any:
        exposure = layer_exposure(np.maximum(distance, 0), self.wind, self.depth, self.deposition_velocity)
        return np.where(np.less(distance, 0), 0, exposure)


def _quadrature(length: float, *sharp_at: float) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights from 0 to `length`, on panels that shrink towards the sharp places."""
    offsets = np.geomspace(1e-3, max(length, 1), 200)
    edges = np.add.outer(np.clip(sharp_at, 0, length), [*-offsets, 0, *offsets])
    edges = np.unique(np.clip(edges, 0, length))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + nodes), half * weights
