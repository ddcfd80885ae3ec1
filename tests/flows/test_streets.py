"""Whole runs of streets, held to each other and to what a street must do."""

from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import tomli_w
from scenarios import weather
from towns import Town, block, canyon, generated, link, street_of

from cityplume.catalog.scenario.file import scenario_from
from cityplume.catalog.scenario.values import given_keys
from cityplume.flows import InputError, run
from cityplume.tasks.run.load import load_inputs

ROAD = link((0, -200), (0, 200))
FACADES = [(-9.9, 0), (9.9, 0)]
TERRACES = [block(-25, -200, -10, 200, 20), block(10, -200, 25, 200, 20)]


def test_a_receptor_just_inside_a_wall_is_on_the_facade():
    found = street_of(canyon()).at((-10, 0), (-10.1, 0), (-10.9, 0), (-13, 0), (-40, 0), (0, 0, 21))
    np.testing.assert_allclose(found["NO2_mean"][1:3], found["NO2_mean"][0], rtol=0.005)
    assert found["in_street"].values.tolist() == [True, True, True, False, False, False]
    assert found["near_wall"].values.tolist() == [False, False, False, True, False, True]
    assert "'4', '6' are over 1 m behind" in found.attrs["warnings"][0]


def test_air_carries_each_links_emission_into_the_next():
    """At a bus gate, even if the quiet side is another source or has only a scheme's traffic that turns off."""
    busy, quiet, places = (
        canyon((0, -200), (0, 0)),
        canyon((0, 0), (0, 200), flow=100),
        [(-9.9, y) for y in (-100, -2, 2, 40, 150)],
    )
    nox = street_of(busy, quiet).nox(*places)
    assert (np.diff(nox) < 0).all() and nox[2] > nox[0] / 3 > nox[4]
    through = canyon(flow=100)
    np.testing.assert_allclose(
        Town({"all": [through], "scheme": [busy | {"flow": 19900}]}).nox(*places), nox, rtol=0.03
    )


def test_a_link_that_states_no_canyon_shares_the_streets_walls_and_turbulence():
    together = Town({"existing": [canyon()], "scheme": [ROAD | {"flow": 1000}]})
    np.testing.assert_allclose(together.nox(*FACADES), street_of(canyon(flow=21000)).nox(*FACADES), rtol=1e-3)


def test_a_deeper_street_is_dirtier_and_a_shallow_one_tends_to_the_open_road():
    means = [street_of(canyon(height=height)).nox(*FACADES).mean() for height in (1.9, 2.1, 6, 20, 40)]
    assert means[0] == pytest.approx(street_of(ROAD).nox(*FACADES).mean(), rel=1e-3)
    assert means[1] == pytest.approx(means[0], rel=0.03)
    assert means[2] * 1.1 < means[3] < means[4] / 1.1


def test_a_street_that_is_mostly_gaps_tends_to_the_open_road():
    def with_frontage(metres):
        posts = [block(x, y, x + 10, y + metres, 20) for x in (-20, 10) for y in range(-200, 200, 20)]
        return street_of(ROAD, buildings=posts).nox(*FACADES, (60, 0))

    nox = np.array([street_of(ROAD).nox(*FACADES, (60, 0)), *map(with_frontage, (2, 10, 20))])
    assert (np.diff(nox[:, :2].sum(axis=1)) > 0).all() and (np.diff(nox[:, 2]) < 0).all()
    assert (np.abs(nox[1] - nox[0]) < 0.3 * np.abs(nox[3] - nox[0])).all()


@pytest.mark.parametrize("low_wind", ["floor", "radial"])
def test_in_calm_weather_the_street_that_holds_the_traffic_is_the_highest(low_wind):
    keys = {"site": {"latitude": 51.5, "longitude": 0, "roughness": 0.5}, "model": {"low_wind": low_wind}}
    town = street_of(canyon(), keys=keys, files={"weather.csv": weather(48).assign(ws=[1.0, 0, 0, 0] * 12, cl=2)})
    assert (np.diff(town.nox((9.9, 0), (14, 0), (25, 0), (50, 0))) < 0).all()


def test_a_flyover_in_a_street_is_worst_at_the_level_of_its_deck():
    places = [(9.9, 0, 1.5), (9.9, 0, 11)]
    ground, raised = street_of(canyon()).nox(*places), street_of(canyon() | {"height": 10}).nox(*places)
    assert raised[0] < ground[0] / 2 and raised[1] > ground[1] * 2


def test_a_street_from_footprints_is_the_street_typed_in():
    """With storeys, overlapping parts, a courtyard and an arch over the road, as a map has them."""
    courtyard = shapely.box(10, -200, 60, 200).difference(shapely.box(25, -50, 45, 50))
    buildings = [
        {"geometry": shapely.box(-25, -200, -10, 20), "floors": 5},
        {"geometry": shapely.box(-20, -30, -10, 200), "height": 20},
        {"geometry": shapely.box(-14, 0, -10.2, 100), "height": 4},
        {"geometry": courtyard, "height": 20},
        {"geometry": shapely.box(-12, 60, 12, 75), "height": 20},
    ]
    keys = {"buildings": {"path": "buildings.csv", "height": "height", "storeys": "floors", "storey_height": 4}}
    places = [*FACADES, (9.9, 50, 8), (-9.9, 190), (35, 0), (150, 100), (17, 0)]
    found = street_of(ROAD, buildings=buildings, keys=keys).at(*places)
    np.testing.assert_allclose(found["NOx_mean"] - 15, street_of(canyon()).nox(*places), rtol=0.01)
    assert found["in_building"].values.tolist() == [False] * 6 + [True]
    assert "m of road run through footprints" in found.attrs["warnings"][0]


def test_a_facade_that_stands_back_is_still_in_the_street():
    buildings = [TERRACES[0], block(10, -200, 25, -8, 20), block(14, -8, 25, 8, 20), block(10, 8, 25, 200, 20)]
    back, in_line = street_of(ROAD, buildings=buildings).nox((13.9, 0), (9.9, 30))
    assert back == pytest.approx(in_line, rel=0.1)


@pytest.mark.parametrize("stated", [0, 8])
def test_canyon_keys_overrule_the_buildings(stated):
    typed = street_of(canyon(height=stated, between=14))
    np.testing.assert_allclose(replace(typed, buildings=TERRACES).nox(*FACADES), typed.nox(*FACADES), rtol=1e-5)


@pytest.mark.parametrize("extension", ["csv", "gpkg"])
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_streets_are_exported_edited_and_fed_back(tmp_path, command, extension):
    town, places = generated(5)
    keys, layer = town.scenario(tmp_path, places), tmp_path / f"streets.{extension}"
    (tmp_path / "town.toml").write_text(tomli_w.dumps(given_keys(scenario_from(keys))))
    assert "which suggest site.roughness = " in command("check", tmp_path / "town.toml")[1]
    assert command("streets", tmp_path / "town.toml", "--out", layer)[0] == 0

    def nox(name, **changed):
        return run(keys | changed, tmp_path / name, workers=0)["points"]["NOx_mean"].values

    given = {"streets": {"path": layer, "crs": "local"}}
    np.testing.assert_allclose(nox("fed back", **given), nox("found"), rtol=0.005)
    streets = geopandas.read_file(layer).assign(left_height=0, right_height=0)
    streets.to_csv(layer, index=False) if extension == "csv" else streets.to_file(layer, layer="streets")
    open_roads = street_of(*(each | {"canyon_height": 0} for each in town.roads["roads"]))
    np.testing.assert_allclose(nox("edited", **given), open_roads.at(*places)["NOx_mean"], rtol=0.005)


def test_one_drawn_line_gives_its_walls_to_both_carriageways():
    drawn = [
        {"geometry": shapely.LineString([(0, 200), (0, -200)])}
        | dict(left_distance=10, right_distance=10, left_height=20, right_height=20)
    ]
    lanes = [link((x, -200), (x, 200), flow=10000, width=4) for x in (-2, 2)]
    town = street_of(*lanes, files={"drawn.csv": drawn}, keys={"streets": {"path": "drawn.csv"}})
    np.testing.assert_allclose(town.nox(*FACADES), street_of(canyon()).nox(*FACADES), rtol=0.01)


def test_facade_receptors_follow_the_outer_walls_at_their_floors(tmp_path):
    buildings = [block(10, 0, 20, 20, 9), block(10, 20, 20, 40, 4), block(10, 0, 20, 20, 9)]
    keys = {"receptors": [{"name": "homes", "kind": "facades", "floors": [0, 2, 5]}]}
    results = run(
        street_of(ROAD, buildings=buildings, keys=keys).scenario(tmp_path, []), tmp_path / "a.zarr", workers=0
    )
    homes = results.table()
    # Ten on the ground, with none on the party wall. That wall is bare above the lower roof.
    assert homes.groupby(["floor", "z"]).size().to_dict() == {(0, 1.5): 10, (2, 7.5): 6}
    assert set(homes.query("floor == 2")["building"]) == {2} and not homes["in_building"].any()
    assert homes.query("floor == 0").sort_values("NOx_mean")["x"].iloc[-1] == pytest.approx(9.9)
    results.report(tmp_path / "report.html")
    results.export(tmp_path / "homes.gpkg")
    assert {"building", "floor", "in_street"} <= set(geopandas.read_file(tmp_path / "homes.gpkg"))


def test_a_map_says_which_cells_are_in_streets_and_buildings(tmp_path):
    keys = {"receptors": [{"name": "map", "kind": "grid", "bounds": [-40, -8, 40, 8], "spacing": 8}]}
    results = run(street_of(ROAD, buildings=TERRACES, keys=keys).scenario(tmp_path, []), tmp_path / "a.zarr", workers=0)
    cells = results["map"].isel(y=0)
    assert (cells.x[cells.in_street].values.tolist(), cells.x[cells.in_building].values.tolist()) == (
        [-4, 4],
        [-20, -12, 12, 20],
    )
    for name in ("map.tif", "map.nc", "map.csv"):
        results.export(tmp_path / name)
    assert pd.read_csv(tmp_path / "map.csv")["in_street"].sum() == 4


def test_a_tunnels_emission_leaves_by_its_exit():
    parts = [
        link((0, -600), (0, -300), tunnel="no"),
        link((0, -300), (0, 300), tunnel="yes"),
        link((0, 300), (0, 600), tunnel=""),
    ]
    places = [(12, 0), (12, 330), (12, -330), (5000, 4000)]
    surface = street_of(link((0, -600), (0, 600))).nox(*places)
    over, north, south, far = street_of(*(each | {"one_way": "yes"} for each in parts)).nox(*places) / surface
    assert over < 0.2 and north > 2.5 and south < 1
    assert far == pytest.approx(1, abs=0.1)


def behind(*walls):
    keys = {"barriers": {"path": "walls.csv", "height": "height"}}
    return street_of(ROAD, keys=keys, files={"walls.csv": list(walls)})


def wall(start, end, height=6):
    return {"geometry": shapely.LineString([start, end]), "height": height}


def test_a_barrier_screens_what_is_behind_it_however_it_is_drawn():
    """R-LINE leaves 0.75 to 0.9 behind such a wall. Ours leaves less, as docs/science.md says, and all far off."""
    places = [(20, 0), (50, 0), (10.5, 0), (3000, 0)]
    whole = behind(wall((10, -200), (10, 200))).at(*places)
    open_road = street_of(ROAD).at(*places)
    ratio = (whole["NOx_mean"].values - 15) / (open_road["NOx_mean"].values - 15)
    assert (ratio[:2] > 0.55).all() and (ratio[:2] < 0.9).all() and ratio[3] == pytest.approx(1, abs=1e-3)
    assert whole["near_wall"].values.tolist() == [False, False, True, False]
    assert (whole["NO2_mean"] < open_road["NO2_mean"])[:2].all()
    in_two = behind(wall((10, 200), (10, 30)), wall((10, -200), (10, 30))).at(*places)
    np.testing.assert_allclose(in_two["NO2_mean"], whole["NO2_mean"], rtol=0.005)


@pytest.mark.parametrize(
    ("town", "message"),
    [
        (street_of(ROAD, buildings=[TERRACES[0], TERRACES[1] | {"height": None}]), "row 3: the building has no height"),
        (street_of(ROAD, buildings=[TERRACES[0] | {"height": -999}]), "row 2: height is -999"),
        (street_of(ROAD, buildings=[ROAD | {"height": 5}]), "holds no polygon"),
        (street_of(ROAD, buildings=[block(4e5, 5e6, 4.1e5, 5.1e6, 5)]), "km from the sources"),
        (behind(wall((10, 0), (10, 50), 400)), "row 2: height is 400"),
        (behind(wall((10, 0), (10, 50), None)), "row 2: height is empty"),
        (street_of(ROAD | {"tunnel": "perhaps"}), "row 2: tunnel is 'perhaps'"),
        (street_of(ROAD | {"one_way": 1}), "`one_way` needs `tunnel`"),
        (street_of(ROAD | {"height": 5, "cutting_depth": 5}), "both a height and a cutting_depth"),
        (street_of(ROAD, keys={"streets": {"path": "roads.csv"}}), "no column 'left_distance'"),
        (street_of(ROAD, keys={"receptors": [{"name": "homes", "kind": "facades"}]}), r"needs \[buildings\]"),
    ],
)
def test_bad_input_is_named(town, message):
    with pytest.raises(InputError, match=message):
        town.at((5, 5))


def test_lorient_runs_from_its_roads_and_buildings_alone(data, tmp_path):
    """A separate calculation from the footprints gave walls on both sides of 13.4 km of road, and on one of 11.3."""
    folder = data / "cities" / "lorient"
    weather(48).to_csv(tmp_path / "weather.csv", index=False)
    road = {"name": "roads", "kind": "road", "path": folder / "ROADS2.shp", "flow": "TV_D", "flow_unit": "veh/h"}
    keys = {
        "met": {"path": tmp_path / "weather.csv"},
        "buildings": {"path": folder / "buildings.shp"},
        "sources": [road | {"emission_factors": {"NOx": 0.5}}],
        "receptors": [{"name": "homes", "kind": "facades", "bounds": [223900, 6757550, 224000, 6757650]}],
    }
    assert load_inputs(scenario_from(keys)).built.town.streets.lengths()["buildings"] == pytest.approx(24_700, rel=0.1)
    nox = run(keys, tmp_path / "lorient.zarr", workers=0).table().groupby("in_street")["NOx_mean"].mean()
    assert nox[True] > nox[False] > 0
