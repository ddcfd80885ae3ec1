"""A generated year of weather and background for the demo. It is plausible for 52 N, and measures nothing."""

import numpy as np
import pandas as pd

from ...engine.arrays import Floats

_YEAR = 2023
_HOURS = 8760
_LATITUDE = np.radians(52.6)


def synthetic_year() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The hourly weather and the hourly background, the same at every call."""
    # NumPy keeps this generator's stream the same in every release.
    random = np.random.RandomState(_YEAR)

    def wander(memory: float) -> Floats:
        """Noise of unit variance that forgets its past in about this many hours."""
        weights = np.exp(-np.arange(8 * memory) / memory)
        series = np.convolve(random.standard_normal(_HOURS + len(weights) - 1), weights, "valid")
        return (series - series.mean()) / series.std()

    hour = np.arange(_HOURS) + 0.5
    summer = -np.cos(2 * np.pi * (hour / 24 - 20) / 365)
    afternoon = np.cos(2 * np.pi * (hour - 14) / 24)
    declination = -0.409 * np.cos(2 * np.pi * (hour / 24 + 10) / 365)
    noon = np.cos(2 * np.pi * (hour - 12) / 24)
    sun = np.maximum(np.sin(_LATITUDE) * np.sin(declination) + np.cos(_LATITUDE) * np.cos(declination) * noon, 0)

    eastward, northward = 1.7 + 3.0 * wander(45), 1.2 + 3.0 * wander(45)
    cloud = np.clip(np.round(5.2 - 0.6 * summer + 3.2 * wander(14)), 0, 8)
    clear = 1 - cloud / 8
    speed = np.hypot(eastward, northward) * (0.88 - 0.12 * summer + 0.45 * sun + 0.08 * wander(2))
    speed = np.where(speed < 0.4, 0, speed)
    direction = np.round(np.degrees(np.arctan2(-eastward, -northward)) + 8 * wander(2)) % 360
    temperature = 10.5 + 6.5 * summer + (1.5 + (2.5 + summer) * clear) * afternoon + 2.6 * wander(70)

    # Still air, winter and an east wind bring more of everything but ozone, which NO uses up.
    stagnation = (4 / (speed + 2)) ** 0.8 * np.exp(-0.04 * eastward)
    nox = 24 * stagnation * np.exp(-0.3 * summer + 0.3 * wander(20))
    oxidant = 37 + 5 * np.cos(2 * np.pi * (hour / 24 - 125) / 365) + 9 * sun * clear + 4 * wander(30)  # ppb
    no2 = np.minimum(nox * (0.9 - 0.2 * sun) / (1 + nox / 200), 0.95 * 1.91 * oxidant)
    fine_particles = 8.5 * stagnation * np.exp(-0.15 * summer + 0.4 * wander(40))

    time = pd.date_range(str(_YEAR), periods=_HOURS, freq="h").strftime("%Y-%m-%d %H:%M")
    weather = {
        "wind_speed": speed,
        "wind_direction": np.where(speed > 0, direction, np.nan),
        "temperature": temperature,
        "cloud": cloud,
    }
    background = {"NOx": nox, "NO2": no2, "O3": 2.0 * (oxidant - no2 / 1.91), "PM2.5": fine_particles}
    return pd.DataFrame({"time": time} | weather).round(1), pd.DataFrame({"time": time} | background).round(1)
