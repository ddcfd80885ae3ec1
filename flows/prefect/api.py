"""Gives a command a Prefect server: the configured one, or else Prefect's embedded one.

Left to itself, Prefect imports its server twice, one after the other, and leaves it running if the command is
killed. Started from here, it loads while the command does, and ends with it.
"""

import importlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil

from ...catalog.problems import RunError
from ...catalog.storage.locations import redacted

_SERVER = [sys.executable, "-P", "-m", f"{__package__}.embedded_server"]
_PATIENCE = "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"


@contextmanager
def prefect_api() -> Iterator[Callable[[], None]]:
    """Start the server early. Call the function that this gives just before the first flow."""
    # The commands print their own messages. Prefect still sends its log to the server.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with ExitStack() as closing:
        port = None if os.environ.get("PREFECT_API_URL") else closing.enter_context(_embedded_server())

        def connect() -> None:
            importlib.import_module("prefect.flow_engine")  # now, or the flow's call would do it after the wait
            from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

            if url := get_current_settings().api.url:
                return _require_answer(url)
            assert port is not None
            closing.enter_context(temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{port()}/api"}))
            closing.callback(_flush)

        yield connect


def _require_answer(url: str) -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise RunError(
                f"The Prefect server at {redacted(url)} does not answer ({type(error).__name__}). "
                "Start it, unset PREFECT_API_URL, or add --no-prefect."
            )


def _flush() -> None:
    """Send what Prefect still holds, while there is a server to take it."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=10)


@contextmanager
def _embedded_server() -> Iterator[Callable[[], int]]:
    """A function that waits for the server and gives its port."""
    # On its own, out of the reach of Ctrl-C: the flow must still be able to record that it was stopped.
    apart = {"start_new_session": True} if os.name == "posix" else {"creationflags": 0x200}
    loopback = ",".join(filter(None, [os.environ.get("no_proxy", os.environ.get("NO_PROXY")), "127.0.0.1"]))
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = loopback
    ready: list[subprocess.Popen[bytes]] = []
    with tempfile.TemporaryFile() as log, ExitStack() as running:

        def start() -> subprocess.Popen[bytes]:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            environment = os.environ | {"PREFECT_UI_ENABLED": "0"}
            server = running.enter_context(subprocess.Popen(_SERVER, env=environment, **pipes, **apart))  # pyright: ignore
            running.callback(lambda: server in ready or _kill(server))  # until then it does not heed its input
            return server

        def port() -> int:
            # Two commands at once can collide in making a new database, which is ready for a second try.
            for attempt in (lambda: first, start):
                if line := _first_line(server := attempt(), float(os.environ[_PATIENCE])):
                    ready.append(server)
                    return int(line)
            log.seek(0)
            cause = [b"no reason given", *log.read().strip().splitlines()][-1].decode(errors="replace")
            raise _did_not_start(cause)

        first = start()
        yield port


def _first_line(server: subprocess.Popen[bytes], seconds: float) -> bytes:
    """Empty if the server ends without one."""
    lines: list[bytes] = []
    channel = server.stdout
    assert channel
    reader = threading.Thread(target=lambda: lines.append(channel.readline()), daemon=True)
    reader.start()
    deadline = time.monotonic() + seconds
    while reader.is_alive():
        if time.monotonic() > deadline:
            raise _did_not_start(f"it was silent for the {seconds:g} s of {_PATIENCE}")
        reader.join(0.2)  # short enough for Ctrl-C to be seen on Windows
    return lines[0]


def _kill(server: subprocess.Popen[bytes]) -> None:
    if server.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(server.pid).children():  # on Windows a venv's python.exe is only a launcher
                child.kill()
        server.kill()


def _did_not_start(cause: str) -> RunError:
    return RunError(f"Prefect's embedded server did not start ({cause}). --no-prefect runs without it.")
