"""Friction velocity and Obukhov length: at the met site, and from there over the city.

A surface layer is the pair (u*, 1/L). Heat fluxes are in W/m2, upwards.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from ..compiled import kernel
from ..constants import AIR_DENSITY, GRAVITY, HEAT_CAPACITY, VON_KARMAN
from .boundary_layer import profile_shape

NIGHT_FLUX_LIMIT = -64.0  # W/m2, as in AERMET
BLENDING_HEIGHT = 50.0  # m: the wind here is the same over the met site and the city, as in RIVM's OPS

_MOST_STABLE = 1.0  # 1/m: the limit of a computed 1/L
_TOLERANCE = 1e-7
_MOST_ITERATIONS = 100

# 1/L = a + b log10(z0) for Pasquill's classes A to F: straight lines through Golder's (1972) chart.
_GOLDER_A = (-0.096, -0.037, -0.002, 0.0, 0.004, 0.035)
_GOLDER_B = (0.029, 0.029, 0.018, 0.0, -0.018, -0.036)


def stability_of_class(stability_class: Floats, roughness: Floats) -> Floats:
    """1/L for Pasquill's classes (1 is A; G counts as F). The chart covers z0 from 1 mm to 0.5 m."""
    intercept, slope = (np.interp(stability_class, range(1, 7), line) for line in (_GOLDER_A, _GOLDER_B))
    return intercept + slope * np.log10(np.clip(roughness, 0.001, 0.5))


def night_temperature_scale(cloud: Any) -> Any:
    """theta* (K) under a fraction of cloud (van Ulden and Holtslag 1985)."""
    return 0.09 * (1 - 0.5 * cloud**2)


@kernel
def flux_per_stability(friction_velocity: Any, temperature: Any) -> Any:
    """H L, which is the definition of the Obukhov length."""
    return -AIR_DENSITY * HEAT_CAPACITY * temperature * friction_velocity**3 / (VON_KARMAN * GRAVITY)


@kernel
def stability_of_flux(friction_velocity: float, heat_flux: float, scale: float, temperature: float) -> float:
    """1/L where u* is known. A downward flux is at most what the temperature scale theta* can carry."""
    heat_flux = max(heat_flux, -AIR_DENSITY * HEAT_CAPACITY * friction_velocity * scale)
    return min(heat_flux / flux_per_stability(friction_velocity, temperature), _MOST_STABLE)


@kernel
def heated_layer(wind: float, height: float, roughness: float, buoyancy: float) -> tuple[float, float]:
    """The unstable layer with this wind at this height. `buoyancy` is u*^3 / L, which the heat flux fixes."""
    friction_velocity = wind / profile_shape(height, roughness, 0.0)
    for _ in range(_MOST_ITERATIONS):
        ratio = wind / (friction_velocity * profile_shape(height, roughness, buoyancy / friction_velocity**3))
        friction_velocity *= ratio**0.7  # the full step overshoots in free convection
        if abs(ratio - 1.0) < _TOLERANCE:
            break
    return friction_velocity, buoyancy / friction_velocity**3


@kernel
def cooled_layer(
    wind: float, height: float, roughness: float, heat_flux: float, scale: float, temperature: float
) -> tuple[float, float]:
    """The stable layer of Venkatram (1980), as in AERMET, with a flux no further down than `heat_flux`.

    Under the critical wind, turbulence cannot carry the whole temperature scale, which shrinks.
    """
    drag = 1.0 / profile_shape(height, roughness, 0.0)
    friction_velocity = drag * wind
    carried = 0.0
    for _ in range(_MOST_ITERATIONS):
        carried = min(scale, -heat_flux / (AIR_DENSITY * HEAT_CAPACITY * friction_velocity))
        critical_wind = 2.0 * math.sqrt(5.0 * height * GRAVITY * carried / (temperature * drag))
        before = friction_velocity
        friction_velocity = 0.5 * drag * wind * (1.0 + math.sqrt(max(1.0 - (critical_wind / wind) ** 2, 0.0)))
        carried *= wind / max(critical_wind, wind)
        if abs(friction_velocity - before) < _TOLERANCE * before:
            break
    return friction_velocity, stability_of_flux(friction_velocity, heat_flux, carried, temperature)


@kernel
def over_other_ground(
    friction_velocity: float, stability: float, roughness: float, new_roughness: float, height: float
) -> tuple[float, float]:
    """The layer over other ground that has the same wind at `height`.

    The heat flux is kept by day and theta* by night. The night takes one pass: in light winds, iterating
    jumps to a distant root or finds none.
    """
    wind = friction_velocity * profile_shape(height, roughness, stability)
    if stability < 0.0:
        return heated_layer(wind, height, new_roughness, stability * friction_velocity**3)
    stability *= (friction_velocity * profile_shape(height, new_roughness, stability) / wind) ** 2
    return wind / profile_shape(height, new_roughness, stability), stability


@kernel
def in_stronger_wind(
    friction_velocity: float, stability: float, roughness: float, wind: float, height: float
) -> tuple[float, float]:
    """The layer with at least this wind at `height`. The heat flux is kept by day and L by night."""
    needed = wind / profile_shape(height, roughness, stability)
    if needed <= friction_velocity:
        return friction_velocity, stability
    if stability < 0.0:
        return heated_layer(wind, height, roughness, stability * friction_velocity**3)
    return needed, stability
