"""The demo's town, written as ordinary input files. Everything in it is made up; it lies in the North Sea."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...engine.arrays import Floats
from ...engine.constants import GRAMS_PER_SECOND_PER_TONNE_PER_YEAR
from ..problems import InputError
from .weather import synthetic_year

Features = list[tuple[Any, dict[str, Any]]]

_CENTRE = np.array([500_000.0, 5_830_000.0])
_STREET_BEARING = np.radians(18)  # of the High Street, anticlockwise from east
_BLOCK = 150  # m between streets
_CELL = 500  # m
_MAIN_ROAD = {"width": 9, "heavy_fraction": 0.05, "speed": 50, "canyon_height": None, "canyon_width": None}
# Name, direction from the centre (degrees anticlockwise from the High Street), vehicles a day, bend.
_RADIALS = (
    ("Harbour Road", 0, 24_000, 0.25),
    ("North Road", 90, 16_000, -0.3),
    ("Works Lane", 135, 7_000, 0.15),
    ("Moor Road", 180, 19_000, 0.3),
    ("South Road", 270, 21_000, -0.25),
)
_FACTORS = pd.DataFrame(
    {
        "class": ["light"] * 5 + ["heavy"] * 5,
        "speed": [10, 30, 50, 80, 110] * 2,
        "NOx": [0.95, 0.62, 0.50, 0.47, 0.60, 10.0, 5.2, 3.5, 2.6, 2.6],
        "PM2.5": [0.029, 0.023, 0.020, 0.016, 0.016, 0.17, 0.11, 0.09, 0.07, 0.07],
    }
)


def write_demo(folder: Path) -> Path:
    """Write the town into a folder, and return its scenario. No file with other content is overwritten."""
    files = _files()
    try:
        changed = [name for name in files if (folder / name).exists() and not _holds(folder / name, files[name])]
        if changed:
            raise InputError(
                f"{folder} already holds {', '.join(changed)} with other content, which the demo will not "
                "overwrite. Give it another folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            if not (folder / name).exists():
                partial = folder / f".{name}.partial"
                partial.write_bytes(text.encode())
                partial.replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: the demo cannot be written here: {error.strerror}.") from None
    return folder / "scenario.toml"


def _holds(path: Path, text: str) -> bool:
    return path.read_bytes().splitlines() == text.encode().splitlines()


def _files() -> dict[str, str]:
    weather, background = synthetic_year()
    main_roads, streets, stacks = _main_roads(), _streets(), _stacks()
    tables = {
        "weather": weather,
        "background": background,
        "emission_factors": _FACTORS,
        "stacks": stacks,
        "monitors": _monitors(),
    }
    layers = {
        "main_roads": main_roads,
        "streets": streets,
        "inventory": _inventory(main_roads, streets, stacks),
    }
    return (
        {f"synthetic_{name}.csv": rows.to_csv(index=False, lineterminator="\n") for name, rows in tables.items()}
        | {f"synthetic_{name}.geojson": _geojson(name, features) for name, features in layers.items()}
        | {"scenario.toml": Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")}
    )


def _geojson(name: str, features: Features) -> str:
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32631"}}
    lines = ",\n".join(
        json.dumps({"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__})
        for shape, properties in features
    )
    head = f'"type": "FeatureCollection", "name": "synthetic_{name}", "crs": {json.dumps(crs)}'
    return f'{{{head}, "features": [\n{lines}\n]}}\n'


def _on_map(points: Any) -> Floats:
    """Map coordinates from metres along and across the High Street."""
    cosine, sine = np.cos(_STREET_BEARING), np.sin(_STREET_BEARING)
    return (np.asarray(points, float) @ np.array([[cosine, sine], [-sine, cosine]]) + _CENTRE).round(1)


def _ring(degrees: Any, beyond: Any = 0.0, twist: Any = 0.0) -> Floats:
    """Points on the ring road, or a distance beyond it and turned round the centre."""
    angle = np.radians(degrees)
    radius = 860 + 70 * np.cos(2 * angle) + 35 * np.sin(3 * angle + 1) + beyond
    return np.stack((radius * np.cos(angle + twist), radius * np.sin(angle + twist)), axis=-1)


def _main_roads() -> Features:
    roads: Features = []

    def add(name: str, points: Any, flow: float, **properties: Any) -> None:
        roads.append((shapely.LineString(_on_map(points)), {"name": name, "flow": flow} | _MAIN_ROAD | properties))

    junctions = [degrees for _, degrees, _, _ in _RADIALS]
    ring_flows = (34_000, 24_000, 22_000, 30_000, 42_000)
    for since, until, flow in zip(junctions, [*junctions[1:], 360], ring_flows, strict=True):
        add("Ring Road", _ring(np.arange(since, until + 1, 5)), flow, width=14, heavy_fraction=0.08, speed=60)
    beyond = np.linspace(0, 1300, 14)
    for name, degrees, flow, bend in _RADIALS:
        add(name, _ring(degrees, beyond, bend * np.sin(beyond / 900) ** 2), flow)
    canyon = {"canyon_height": 17, "canyon_width": 20}
    add("West Street", [_ring(180), (-3 * _BLOCK, 0)], 15_000, speed=35)
    add("High Street", [(-3 * _BLOCK, 0), (3 * _BLOCK, 0)], 16_000, speed=20, heavy_fraction=0.07, **canyon)
    add("East Street", [(3 * _BLOCK, 0), _ring(0)], 17_000, speed=35)
    add("Station Road", [_ring(270), (0, 0)], 12_000, speed=35)
    add("Church Street", [(0, 0), _ring(90)], 9_000, speed=35)
    return roads


def _streets() -> Features:
    """A grid inside the ring road, with some blocks joined, and busier towards the centre."""
    random = np.random.RandomState(1)
    town = shapely.Polygon(_ring(np.arange(0, 360, 5)))
    streets: Features = []
    for across in (*range(-6, 0), *range(1, 7)):
        for along in range(-7, 7):
            ends = _BLOCK * np.array([(along, across), (along + 1, across)])
            for link in (ends, ends[:, ::-1]):
                inside = town.intersection(shapely.LineString(link))
                if random.random_sample() < 0.85 and inside.length > 40:
                    busy = (3 if abs(across) == 3 else 1) * np.exp(-np.hypot(*link.mean(axis=0)) / 900)
                    flow = 50 * round(busy * random.uniform(20, 50))
                    points = _on_map(shapely.get_coordinates(inside))
                    streets.append((shapely.LineString(points), {"flow": flow}))
    return streets


def _stacks() -> pd.DataFrame:
    x, y = _on_map([(-830, 640), (380, -380)]).T
    flue = {"height": [35, 22], "diameter": [1.4, 0.6], "velocity": [13, 8], "temperature": [150, 110]}
    rates = {"nox": [4.0, 0.5], "pm25": [0.2, 0.01]}
    return pd.DataFrame({"name": ["Glassworks", "Hospital boiler"], "x": x, "y": y} | flue | rates)


def _monitors() -> pd.DataFrame:
    places = {
        "High Street facade": (-70, -9.5),
        "Ring Road kerb": _ring(320, 8),
        "Station Road": (8, -370),
        "Primary school": (-375, 370),
        "Harbour Road houses": _ring(0, 70, 0.02),
        "Playing fields": (-900, -650),
    }
    x, y = _on_map(list(places.values())).T
    return pd.DataFrame({"name": list(places), "x": x, "y": y, "z": 2.0})


def _inventory(main_roads: Features, streets: Features, stacks: pd.DataFrame) -> Features:
    """Squares of t/yr from all sources: heating that thins out from the centre, the roads and the stacks."""
    corners = _CENTRE + _CELL * np.mgrid[-5:5, -5:5].reshape(2, -1).T
    cells = np.asarray(shapely.box(*corners.T, *(corners + _CELL).T))
    homes = 0.03 + np.exp(-((np.hypot(*(corners + _CELL / 2 - _CENTRE).T) / 1100) ** 2))
    roads = [shape for shape, _ in main_roads + streets]
    metres = shapely.length(shapely.intersection(cells[:, None], roads))
    stack_in_cell = shapely.contains_xy(cells[:, None], stacks["x"], stacks["y"])
    totals = {}
    for pollutant, column, heating, street_factor in (("NOx", "nox", 4, 0.5), ("PM2.5", "pm25", 0.8, 0.025)):
        daily = [road["flow"] * _fleet_factor(pollutant, road) for _, road in main_roads]
        daily += [street["flow"] * street_factor for _, street in streets]
        explicit = metres @ daily / 1000 / 86400 + stack_in_cell @ stacks[column].to_numpy()
        totals[column] = heating * homes + explicit / GRAMS_PER_SECOND_PER_TONNE_PER_YEAR
    return list(zip(cells, pd.DataFrame(totals).round(3).to_dict("records"), strict=True))


def _fleet_factor(pollutant: str, road: dict[str, Any]) -> float:
    light, heavy = (np.interp(road["speed"], rows["speed"], rows[pollutant]) for rows in (_FACTORS[:5], _FACTORS[5:]))
    return light + road["heavy_fraction"] * (heavy - light)
