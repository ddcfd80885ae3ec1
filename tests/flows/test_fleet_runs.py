"""A fleet from the scenario's file to the results. The factors are those of England's urban traffic in 2026."""

import re

import pytest
from scenarios import MONITORS, STACK, line, run, write_scenario

from cityplume.catalog.scenario.file import parse_scenario, read_scenario
from cityplume.catalog.scenario.values import given_keys
from cityplume.flows import open_results
from cityplume.tasks.run.load import load_inputs

ROADS = {"name": "roads", "kind": "road", "path": "roads.csv", "flow": 10000, "flow_unit": "veh/day", "speed": 30}
ROADS |= {"fleet": "UK", "year": 2026, "road_type": "urban", "profile": "GB traffic"}
KILOMETRE = {"roads.csv": {"geometry": [line((-500, 0), (500, 0))], "highway": ["primary"]}}


def test_co2_is_a_total_and_not_a_map_and_the_screening_warning_stays(tmp_path, command):
    lanes = {"name": "lanes", "kind": "road", "path": "roads.csv", "screening": True, "fleet": "Wales", "year": 2026}
    path = write_scenario(tmp_path, files=KILOMETRE, sources=[ROADS, lanes], receptors=[MONITORS])
    assert re.search(r"CO2\nSources .* t/yr\n", command("check", path)[1])
    results = open_results(run(path))
    tonnes = results.emissions.set_index(["source", "pollutant"])["tonnes_per_year"]["roads"]
    assert [tonnes["NOx"], tonnes["CO2"]] == pytest.approx([0.13477 * 3.65, 203.52 * 3.65], rel=0.002)
    assert {"NO2_mean", "PM2.5_mean"} < set(results["monitors"]) and "CO2_mean" not in results["monitors"]
    results.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "SCREENING ONLY" in page and "CO2" in page
    keys = given_keys(read_scenario(path))
    assert keys["sources"][0]["fleet"] == "UK" and parse_scenario(keys) == read_scenario(path)


def test_a_fleets_table_lies_beside_the_scenario_and_decides_its_fingerprint(tmp_path):
    def inputs(euro):
        files = {"fleet.csv": {"vehicle": ["diesel car"], "euro": [euro], "share": [1]}}
        sources = [ROADS | {"fleet": "fleet.csv"}, STACK | {"emissions": {"CO2": 100}}]
        return load_inputs(read_scenario(write_scenario(tmp_path, files=files, sources=sources)))

    older, newer = inputs("5"), inputs("6d")
    assert older.fingerprint != newer.fingerprint and "fleet/roads" in [file["role"] for file in older.files]
    assert any("CO2 come from other sources alone" in warning for warning in older.notes.warnings)
