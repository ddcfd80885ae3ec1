"""The Prefect flow of an assessment."""

import os
from collections.abc import Callable
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from ..catalog.scenario.file import read_scenario
from .pipeline import Result, run_scenario
from .private_parameters import with_private_parameters


def tracked(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a stage as a Prefect task. Its arguments stay in a closure, or Prefect would walk through them all."""
    as_task = task(name=function.__name__, cache_policy=NO_CACHE, persist_result=False)
    stage: Any = as_task(lambda: function(*arguments))
    return stage()


@with_private_parameters
@flow(name="cityplume-assess", validate_parameters=False)
def assess(
    scenario: str | os.PathLike[str],
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> str:
    """Assess the scenario in a TOML file into a Zarr store, or resume there, and return the store's location.

    `workers` is the number of local processes; `scheduler` is the address of a Dask cluster to use instead.
    Bad input raises `InputError`.
    """
    return run_scenario(read_scenario(scenario), os.fspath(out), workers, scheduler, overwrite, tracked)
