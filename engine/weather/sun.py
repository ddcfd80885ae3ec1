"""The sun's height, and the radiation and heat that reach the ground (Holtslag and van Ulden 1983)."""

from typing import Any

import numpy as np

from ..arrays import Floats, Times

_OVERCAST_LOSS = 0.75
_CLOUD_EXPONENT = 3.4


def sine_of_elevation(time: Times, latitude: float, longitude: float) -> Floats:
    """The sine of the sun's elevation at UTC instants, by the Astronomical Almanac's short formulas.

    The position is in degrees, north and east positive.
    """
    days = (time - np.datetime64("2000-01-01T12:00:00")) / np.timedelta64(1, "D")
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.4606 + 360.98564737 * days + longitude) - right_ascension
    north = np.radians(latitude)
    return np.sin(declination) * np.sin(north) + np.cos(declination) * np.cos(north) * np.cos(hour_angle)


def global_radiation(sine_elevation: Any, cloud: Any) -> Any:
    """Incoming solar radiation (W/m2) under a fraction of cloud."""
    return np.maximum(990 * sine_elevation - 30, 0) * (1 - _OVERCAST_LOSS * cloud**_CLOUD_EXPONENT)


def cloud_from_radiation(radiation: Any, clear_sky_radiation: Any) -> Any:
    """The fraction of cloud that dims the clear sky's radiation to this."""
    return np.clip((1 - radiation / clear_sky_radiation) / _OVERCAST_LOSS, 0, 1) ** (1 / _CLOUD_EXPONENT)


def net_radiation(radiation: Any, temperature: Any, cloud: Any, albedo: float) -> Any:
    """Short and long waves together (W/m2), downwards positive, from global radiation and kelvins."""
    long_wave = 5.31e-13 * temperature**6 - 5.67e-8 * temperature**4 + 60 * cloud
    return ((1 - albedo) * radiation + long_wave) / 1.12


def daytime_heat_flux(net: Any, temperature: Any, moisture: float) -> Any:
    """The sensible share (W/m2) of the net radiation. `moisture` is Priestley and Taylor's alpha."""
    saturation_slope = np.exp(0.055 * (temperature - 279))
    return 0.9 * net * ((1 - moisture) * saturation_slope + 1) / (saturation_slope + 1) - 20 * moisture
