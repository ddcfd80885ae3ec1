"""Text and progress for the person at the terminal, or for a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

_LOG_EVERY = 10.0  # s between lines, where there is no terminal to draw a bar on


def show(*parts: RenderableType) -> None:
    console = Console(highlight=False, markup=False)
    for part in parts:
        console.print(part, soft_wrap=not hasattr(part, "columns"))


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, int], None]]:
    """A function that takes the tasks done, all the tasks and the workers, and shows them with the time left."""
    console = Console(stderr=True, highlight=False)
    columns = (
        TextColumn("Computing"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("tasks, {task.description}"),
    )
    with Progress(*columns, console=console, refresh_per_second=2, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None)
        resumed = first = None
        logged = time.monotonic()

        def update(done: int, total: int, workers: int) -> None:
            nonlocal resumed, first, logged
            now = time.monotonic()
            if resumed is None:
                resumed = done
                show(f"\nResuming: {done:,} of {total:,} tasks were already done." if done else "")
            if first is None and done > resumed:
                first = (done, now)  # the first task waits for the weather, so it says little of the rest
            status = "preparing (and compiling, the first time)" if workers else "waiting for a worker"
            if first and workers:
                left = (now - first[1]) * (total - done) / (done - first[0]) if done > first[0] else None
                status = f"{timedelta(seconds=round(left))} left" if left is not None else "under way"
            bar.update(task, completed=done, total=total, description=status)
            if bar.disable and now > logged + _LOG_EVERY:
                logged = now
                console.print(f"Computing {done}/{total} tasks, {status}")

        yield update
