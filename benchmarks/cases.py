"""The benchmarks' cities, as scenarios over the real data sets (CITYPLUME_DATA, or ../shared/data)."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

DATA = Path(os.environ.get("CITYPLUME_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
HEATHROW = DATA / "cities" / "london" / "marylebone_heathrow_2022.csv"
DENVER = DATA / "met" / "aermet_sfc" / "DEN_2016.SFC"

Keys = dict[str, Any]

_ROADS = {
    "name": "major roads",
    "kind": "road",
    "width": 8,
    "flow_unit": "veh/day",
    "heavy_fraction": 0.05,
    "speed": 50,
    "emission_factors": {"NOx": 0.4},
    "primary_no2": 0.2,
}
_BACKGROUND = {"NOx": 15, "NO2": 11, "O3": 55}
_ENGLISH = {
    "crs": "EPSG:27700",
    "timezone": "Europe/London",
    "met": {"path": str(HEATHROW), "roughness": 0.2},
    "background": _BACKGROUND,
}


def require_data() -> None:
    if not DATA.is_dir():
        print("Skipped: the real data sets are not here. Set CITYPLUME_DATA.")
        sys.exit(0)


def grid(bounds: list[int], spacing: float) -> list[Keys]:
    return [{"name": "map", "kind": "grid", "bounds": bounds, "spacing": spacing}]


def cambridge() -> Keys:
    """26,600 segments, 400 x 400 receptors and Heathrow's weather of 2022."""
    path = DATA / "cities" / "cambridgeshire" / "02_lines_major.gpkg"
    return _ENGLISH | {
        "name": "Cambridge",
        "site": {"roughness": 0.5, "min_obukhov_length": 30},
        "sources": [_ROADS | {"path": str(path), "flow": "traffic_flow"}],
        "receptors": grid([540000, 253000, 550000, 263000], 25),
    }


def oakland() -> Keys:
    """1,302 segments, 400 x 400 receptors and Oakland's weather of 2000."""
    folder = DATA / "cities" / "west_oakland"
    return {
        "name": "Oakland",
        "timezone": "America/Los_Angeles",
        "site": {"roughness": 0.5},
        "met": {"path": str(folder / "OaklandSTP-2000.ASC")},
        "sources": [_ROADS | {"path": str(folder / "highways.shp"), "flow": "AADT"}],
        "background": _BACKGROUND,
        "receptors": grid([557000, 4181000, 567000, 4191000], 25),
    }


def london(folder: Path) -> Keys:
    """The major roads, the LAEI's NOx grid and 50 stacks, on a 100 m grid over the whole inventory.

    The stacks stand at real industrial sites, but their heights, exits and rates are made up.
    """
    city = DATA / "cities" / "london"
    sites = pd.read_csv(city / "large_point_sources.csv")
    sites = sites[sites["area_code"].str.startswith("E09", na=False)].nlargest(50, "value")
    random = np.random.default_rng(0)
    made_up = {
        "height": (20, 90),
        "diameter": (0.8, 3),
        "velocity": (8, 20),
        "temperature": (80, 180),
        "nox": (0.05, 0.6),
    }
    stacks = sites[["lon", "lat"]].assign(
        **{name: random.uniform(*span, 50).round(2) for name, span in made_up.items()}
    )
    stacks.to_csv(folder / "made_up_stacks.csv", index=False)
    # Cars in the 08:00 hour stand in for the mean flow, which overstates it; the factors are round numbers.
    roads = _ROADS | {
        "path": str(city / "london_major_roads_derived.gpkg"),
        "flow": "car_8am",
        "flow_unit": "veh/h",
        "width": 12,
        "speed": 30,
    }
    return _ENGLISH | {
        "name": "London",
        "site": {"roughness": 1.0, "min_obukhov_length": 100},
        "sources": [
            roads,
            {
                "name": "LAEI 2019",
                "kind": "grid",
                "path": str(city / "LAEI2019-nox-grid-emissions-all-sources.shp"),
                "emissions": {"NOx": "all_2019"},
                "emission_unit": "t/yr",
            },
            {
                "name": "stacks (made-up data)",
                "kind": "point",
                "path": str(folder / "made_up_stacks.csv"),
                "crs": "EPSG:4326",
                "emissions": {"NOx": "nox"},
                "emission_unit": "g/s",
            }
            | {name: name for name in ("height", "diameter", "velocity", "temperature")},
        ],
        "receptors": grid([501000, 152000, 562000, 204000], 100),
    }


def write(keys: Keys, path: Path) -> Path:
    path.write_text(tomli_w.dumps(keys), encoding="utf-8")
    return path
