"""Commands that check and run a scenario."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()

ScenarioFile = Annotated[str, typer.Argument(metavar="SCENARIO", help="The scenario's TOML file.")]
Workers = Annotated[
    int | None,
    typer.Option(min=0, max=1024, help="Local worker processes; 0 computes in this one. Default: one a core."),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster, not a local one.")]
NoPrefect = Annotated[bool, typer.Option("--no-prefect", help="Do not track the run in Prefect, which starts sooner.")]


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path("cityplume-demo"),
    workers: Workers = None,
    no_prefect: NoPrefect = False,
) -> None:
    """Write a small synthetic town, assess a year of it, and write its report."""
    from ..tasks.cluster import cluster

    with cluster(workers):  # it starts while the town is written
        from ..catalog.demo.town import write_demo

        store = _run(str(write_demo(folder)), str(folder / "results.zarr"), workers, None, no_prefect, False)
    from ..tasks.report import write_report
    from .terminal import show

    write_report(store, folder / "report.html")
    show(f"Report:  {folder / 'report.html'}", "The town and its weather are synthetic.")


@app.command()
def check(scenario: ScenarioFile) -> None:
    """Read every input, and print the sources, hours, receptors and the size of the job."""
    from ..catalog.scenario.file import read_scenario

    keys = read_scenario(scenario)
    from .pipeline import check_scenario

    check_scenario(keys)


@app.command()
def run(
    scenario: ScenarioFile,
    out: Annotated[str, typer.Option(metavar="STORE", help="The Zarr store to write: a path or an s3:// URL.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the results that the store holds.")] = False,
) -> None:
    """Assess a scenario. The same command resumes an unfinished store."""
    _run(scenario, out, workers, scheduler, no_prefect, overwrite)


def _run(scenario: str, out: str, workers: int | None, scheduler: str | None, no_prefect: bool, overwrite: bool) -> str:
    from ..catalog.scenario.file import read_scenario
    from ..tasks.cluster import cluster
    from .prefect_api import prefect_api

    keys = read_scenario(scenario)  # a slip in it is found before anything is started
    # Prefect's server and the workers start while this process imports the rest and loads the inputs.
    if no_prefect:
        with cluster(workers, scheduler):
            from .pipeline import run_scenario

            store = run_scenario(keys, out, overwrite=overwrite)
    else:
        with prefect_api() as connect, cluster(workers, scheduler):
            from .assessment import assess

            connect()
            store = assess(scenario, out, workers, scheduler, overwrite)
    from ..tasks.run_summary import describe_results
    from .terminal import show

    show(*describe_results(store), f"\nResults: {out}")
    return store
