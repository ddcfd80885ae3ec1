"""Physical constants and unit conversions."""

VON_KARMAN = 0.4
GRAVITY = 9.81  # m/s2
HEAT_CAPACITY = 1004.0  # J/(kg K), air at constant pressure
AIR_DENSITY = 1.225  # kg/m3
ZERO_CELSIUS = 273.15  # K

GAUSS_POINT = 0.5 / 3**0.5  # how far the two points of Gauss's rule stand from an interval's middle, in lengths

MICROGRAMS_PER_GRAM = 1e6
GRAMS_PER_SECOND_PER_TONNE_PER_YEAR = 1e6 / (365 * 86400)

# ug/m3 in 1 ppb at 293.15 K and 101325 Pa, the conditions at which limit values are stated.
_MOLAR_VOLUME = 8314.46 * 293.15 / 101325
_MOLAR_MASS = {"NOx": 46.01, "NO2": 46.01, "NO": 30.01, "O3": 48.00, "SO2": 64.07, "CO": 28.01, "NH3": 17.03}
MICROGRAMS_PER_PPB = {gas: mass / _MOLAR_VOLUME for gas, mass in _MOLAR_MASS.items()}
