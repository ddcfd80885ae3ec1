"""The one pipeline, from a scenario to a finished store. Prefect, where it is used, only tracks its stages."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from ..catalog.locations import absolute
from ..catalog.scenario import Scenario
from ..catalog.store import ResultStore
from ..tasks.cluster import cluster
from ..tasks.compute import compute
from ..tasks.grid_source import build_grid_source
from ..tasks.load import load_inputs
from ..tasks.plan import plan_run
from ..tasks.record import complete, describe_run, lay_out, stored_bytes
from ..tasks.run_summary import describe_inputs, describe_job, describe_notes
from .terminal import progress_bar, show

Result = TypeVar("Result")


class Stage(Protocol):
    """Calls a stage's function."""

    def __call__(self, function: Callable[..., Result], *arguments: Any) -> Result: ...


def untracked(function: Callable[..., Result], *arguments: Any) -> Result:
    return function(*arguments)


def check_scenario(scenario: Scenario) -> None:
    """Run the stages that come before the computation, and print what they found."""
    _prepare(scenario, untracked)


def _prepare(scenario: Scenario, stage: Stage) -> tuple[Any, Any, Any]:
    inputs = stage(load_inputs, scenario)
    grid_source = stage(build_grid_source, inputs)
    plan = stage(plan_run, inputs, grid_source)
    attributes = describe_run(inputs, grid_source)
    show(*describe_inputs(attributes), *describe_job(inputs, plan), *describe_notes(attributes))
    return inputs, grid_source, plan


def run_scenario(
    scenario: Scenario,
    out: str,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    stage: Stage = untracked,
) -> str:
    """Assess a scenario into a store, or resume there. Returns the store's absolute location."""
    with cluster(workers, scheduler) as starting:
        inputs, grid_source, plan = _prepare(scenario, stage)
        store = ResultStore(absolute(out), inputs.fingerprint)
        store.refuse_others(overwrite)
        if store.is_complete() and not overwrite:
            show("\nThe store is complete and up to date, so nothing was computed.")
            return store.location
        store.require_space(stored_bytes(inputs, plan))
        client = starting.result()
        with store.claimed(overwrite):
            if not store.is_complete():  # as another run may have just made it
                stage(lay_out, inputs, grid_source, plan, store)
                with progress_bar() as progress:
                    stage(compute, plan, store, client, progress)
                stage(complete, inputs, plan, store)
    return store.location
