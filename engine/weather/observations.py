"""Weather as observed, before the pre-processor."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..arrays import Floats, Times


@dataclass(frozen=True)
class Observations:
    """One value for every hour of an unbroken period. NaN is "not observed"."""

    time: Times
    wind_speed: Floats  # m/s; 0 is a calm
    wind_direction: Floats  # rad clockwise from north, whence it blows. NaN if calm, variable or missing
    wind_height: Floats  # m, of the anemometer
    roughness: Floats  # m, at the met site
    temperature: Floats  # K
    cloud: Floats  # the fraction of the sky that is covered
    solar_radiation: Floats  # W/m2, global
    heat_flux: Floats  # W/m2, sensible, upwards
    friction_velocity: Floats  # m/s
    inverse_obukhov_length: Floats  # 1/m
    convective_velocity: Floats  # m/s
    mixing_height: Floats  # m
    sigma_theta: Floats  # rad
    buoyancy_frequency_aloft: Floats  # 1/s
    stability_class: Floats  # Pasquill: 1 is A, 6 is F, 7 is G

    @classmethod
    def of(cls, time: Times, **observed: Any) -> "Observations":
        """Observations of the given quantities (numbers or arrays), with all others missing."""
        missing = {field.name: np.nan for field in fields(cls)[1:]}
        columns = {name: np.full(len(time), value, float) for name, value in (missing | observed).items()}
        return cls(np.asarray(time, "datetime64[s]"), **columns)
