"""A refresh: new inventories go into the catalog, and then through the one pipeline."""

from collections.abc import Callable

from ..catalog.archive.folder import open_archive
from ..catalog.archive.runs import Run, finish_run, held_history
from ..catalog.problems import InputError
from ..catalog.scenario.keys import Scenario
from ..tasks.catalog_summary import describe_refresh
from ..tasks.cluster import cluster
from ..tasks.intake import index_run, take_inventories
from ..tasks.load import load_inputs
from .pipeline import Stage, run_inputs, untracked
from .terminal import show


def refresh_scenario(
    scenario: Scenario,
    catalog: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    accept: bool = False,
    stage: Stage = untracked,
    publish: Callable[[Run, str], None] | None = None,
) -> str | None:
    """Returns the location of the new store, or None if nothing had changed."""
    archive = open_archive(catalog_of(scenario, catalog), create=True)
    scenario = scenario.model_copy(update={"catalog": archive.location})
    with held_history(archive, scenario.name) as history:
        inputs = stage(load_inputs, stage(take_inventories, scenario, archive, history, accept))
        run = stage(index_run, inputs, archive, history)
        if run is None:
            assert history.current
            show(f"Nothing has changed. The current results are {archive.location_of(history.current.store)}")
            return None
        store = archive.location_of(run.store)
        with cluster(workers, scheduler) as starting:
            run_inputs(inputs, store, starting, False, stage)
        change = stage(describe_refresh, archive, history.current, run)
        if publish:
            publish(run, change)  # before the run counts as finished, so that a failure here is made good
        finish_run(archive, run, change)
    show("", change, f"Results: {store}")
    return store


def catalog_of(scenario: Scenario, given: str | None) -> str:
    if catalog := given or scenario.catalog:
        return catalog
    raise InputError("Give --catalog, or the key `catalog` in the scenario.")
