"""Tiny cases that make Numba compile its kernels. On a first run the workers share them, and each loads the rest."""

import gc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from ...engine.compiled import is_cached
from ...engine.maps.guide import Guide
from ...engine.maps.kriging import Kriging
from ...engine.physics.chemistry import react
from ...engine.physics.plume_table import tabulate
from ...engine.physics.release import Release
from ...engine.physics.wake import SECTORS, STRENGTH
from ...engine.solvers.canyon import CanyonSolver, StreetHours
from ...engine.solvers.choice import Solver
from ...engine.solvers.dispersion import hourly_concentrations
from ...engine.solvers.points.wakes import WakeSolver
from ...engine.solvers.setting import Setting
from ...engine.solvers.stacks.solver import StackSolver
from ...engine.solvers.tally import Tally
from ...engine.sources.families import make_families
from ...engine.sources.fields import Fields
from ...engine.sources.groups import Kind, SourceGroup
from ...engine.statistics.calendar import Calendar
from ...engine.statistics.statistic import Statistic
from ...engine.statistics.summaries import Summariser
from ...engine.streets.locate import InStreets
from ...engine.weather.boundary_layer import Hours, make_hours
from .job import Job


@dataclass(frozen=True)
class Rehearsal:
    module: str  # of the engine: its kernels are the last that the case compiles
    case: Callable[[], object]
    needs_plumes: bool = True


def rehearsals_for(job: Job) -> list[Rehearsal]:
    """Those that the job needs and that this machine has yet to make: the plumes first, and then the longest."""
    model, solvers = job.model, {each.solver for each in job.assignments}
    on_elements = {job.families[each.families[0]].kind for each in job.assignments if each.solver == "elements"}
    wanted = [
        (True, Rehearsal("physics.plume_table", _plumes, False)),
        (model.stacks, Rehearsal("solvers.stacks.summing", _stacks)),
        ("footprint" in solvers, Rehearsal("solvers.footprint.hour_products", partial(_source, "footprint"))),
        (model.grid or on_elements - {"point"}, Rehearsal("solvers.elements.pieces", partial(_source, "elements"))),
        ("points" in solvers, Rehearsal("solvers.points.plumes", _stack)),
        ("wakes" in solvers, Rehearsal("solvers.points.wakes", _wake)),
        (
            model.grid or "point" in on_elements,
            Rehearsal("solvers.elements.points", partial(_source, "elements", "point")),
        ),
        (job.landscape, Rehearsal("maps.kriging", _map, False)),
        (model.streets, Rehearsal("solvers.canyon", _street, False)),
        (model.setting.fields.reacting, Rehearsal("physics.chemistry", _chemistry, False)),
        (
            any(band.wanted_hourly.any() for band in model.setting.bands),
            Rehearsal("statistics.summaries", _statistics, False),
        ),
    ]
    return [rehearsal for is_needed, rehearsal in wanted if is_needed and not is_cached(rehearsal.module)]


def rehearse(rehearsal: Rehearsal, _after: object) -> None:
    gc.disable()  # compiling makes many objects and little garbage
    try:
        rehearsal.case()
    finally:
        gc.enable()


def _hours() -> Hours:
    return make_hours(friction_velocity=0.4, depth=800.0, roughness=0.5, radial_weight=np.array([0.0, 0.5]))


def _plumes() -> None:
    tabulate(Release(1.0), _hours(), np.ones(2), np.ones(1), 100.0)


def _source(solver: Solver, kind: Kind = "area") -> None:
    shape = shapely.Point(0, 0) if kind == "point" else shapely.box(0, 0, 10, 10)
    hourly_concentrations([SourceGroup.of(kind, kind, [shape], {"NOx": 1.0})], _hours(), 20.0, 20.0, 0.0, solver)


def _rising() -> SourceGroup:
    return SourceGroup.of("stack", "point", [shapely.Point(0, 0)], {"NOx": 1.0}, height=20, diameter=1, velocity=5)


def _stack() -> None:
    hourly_concentrations([_rising()], _hours(), 20.0, 20.0, 0.0)


def _wake() -> None:
    fields, hours, one = Fields(("NOx",)), _hours(), np.ones(1)
    families = make_families([_rising()], fields, obstacles={(0, 0): np.ones((1, SECTORS + 1, STRENGTH + 1))})
    solver = WakeSolver(families, Setting(fields, hours, {}, [], 100.0))
    solver.add(solver.prepare(hours, {None: np.ones(2)}, 0), Tally.empty(one, one, one, fields, 2, 1))


def _stacks() -> None:
    fields, hours, axis, z = Fields(("NOx",)), _hours(), 25.0 * np.arange(32), np.ones(1)
    solver = StackSolver(make_families([_rising()], fields), fields, hours, [(axis, axis, z, True)], 2048.0)
    sheaves = [solver.prepare(hours, {None: np.ones(2)}, 0, part) for part in solver.parts(2)]
    solver.for_tile(sheaves, 0, axis, axis, z).add(np.arange(32), Tally.empty(axis, axis, z, fields, 2, 1))


def _map() -> None:
    axis, guide = np.arange(8.0), Guide.of(make_families([_rising()], Fields(("NOx",))), np.ones(1))
    Kriging(axis, axis, guide.at(axis, axis), np.zeros(8)).add(np.array([-1]))


def _street() -> None:
    one = np.ones(1)
    pairs = InStreets(one, one, one, one, one, one, 20 * one, np.full((1, 2), 10.0), one, np.ones((1, 1)))
    CanyonSolver(StreetHours.of(_hours())).solve(pairs, 0, np.ones((1, 2), np.float32))


def _chemistry() -> None:
    air, plume = np.ones((2, 3, 2, 2), np.float32)
    react(tuple(air), tuple(plume), np.ones((4, 2), np.float32), False)


def _statistics() -> None:
    calendar = Calendar(np.arange(24).astype("datetime64[h]").astype("datetime64[s]"), np.ones(24, bool))
    summariser = Summariser([Statistic("NOx", "daily", "rank", 1)], calendar)
    summariser.summarise({"NOx": np.ones((24, 2), np.float32)}, calendar.blocks(24)[0])
