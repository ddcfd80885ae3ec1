"""One writer at a time for a folder, on disk or S3. A writer that has died does not hold it."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import psutil

from ..problems import InputError, RunError
from .folder import Folder

HEARTBEAT = 3.0  # s between a holder's signs of life
_MISSED_BEATS = 8  # after which a holder on another machine is taken for dead
_RELEASE = 5.0  # s to wait for the lock to be removed, which an outage would drag out
_LONG_DEAD = 3600.0  # s: more than two machines' clocks should differ by

_held: set[str] = set()  # the tokens of this process's locks


@contextmanager
def locked(folder: Folder, under: str) -> Iterator[None]:
    """Hold the folder. The lock is a numbered file in `under`, which its holder keeps rewriting."""
    owner = {"host": socket.gethostname(), "pid": os.getpid(), "token": uuid.uuid4().hex}
    owner |= {"started": psutil.Process().create_time(), "machine": _machine()}
    _held.add(owner["token"])
    try:
        name = _acquire(folder, under, owner)
        done = threading.Event()
        heart = threading.Thread(target=_hold, args=(folder, name, owner, done), daemon=True)
        heart.start()
        try:
            yield
        finally:
            done.set()
            heart.join(_RELEASE)
    finally:
        _held.discard(owner["token"])


def _acquire(folder: Folder, under: str, owner: dict[str, Any]) -> str:
    prefix = f"{under}/lock-"

    def locks() -> dict[str, datetime]:
        return {name: at for name, at in folder.files(under).items() if name.removeprefix(prefix).isdigit()}

    found = locks()
    for name, changed in found.items():
        _refuse_if_alive(folder, name, changed)
    # Of two that find the same dead holder, only one can create the next number.
    own = f"{prefix}{max((int(name.removeprefix(prefix)) for name in found), default=0) + 1}"
    content = json.dumps(owner).encode()
    # A request that was repeated, as its answer was lost, finds its own file.
    if folder.create(own, content) or folder.read(own) == content:
        if set(locks()) <= {own, *found}:
            for dead in found:
                folder.remove(dead)
            return own
        folder.remove(own)
    raise InputError(f"{folder.location}: in use by another run, which has just started.")


def _refuse_if_alive(folder: Folder, name: str, changed: datetime) -> None:
    content = folder.read(name)
    try:
        holder = json.loads(content or b"")
    except ValueError:
        return
    alive = _is_running(holder)
    if alive is None:
        recent = (datetime.now(UTC) - changed).total_seconds() < _LONG_DEAD
        alive = recent and any(_has_beaten(folder, name, content) for _ in range(_MISSED_BEATS))
    if alive:
        raise InputError(
            f"{folder.location}: in use by another run (process {holder['pid']} on {holder['host']}). "
            "Wait for it to end, or stop it."
        )


def _has_beaten(folder: Folder, name: str, content: bytes | None) -> bool:
    time.sleep(HEARTBEAT)
    return folder.read(name) not in (content, None)


def _is_running(holder: dict[str, Any]) -> bool | None:
    """Whether the holder's process lives, or None if that cannot be seen from here."""
    if (holder["host"], holder["machine"]) != (socket.gethostname(), _machine()):
        return None
    if holder["pid"] == os.getpid():
        return holder["token"] in _held
    try:
        process = psutil.Process(holder["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        # Another start is a process number that was reused, or else a clock that was set.
        return True if abs(process.create_time() - holder["started"]) < 2 else None
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None


def _machine() -> str:
    """Tells apart containers that share a host name but not their process numbers."""
    return os.readlink("/proc/self/ns/pid") if os.path.islink("/proc/self/ns/pid") else ""


def _hold(folder: Folder, name: str, owner: dict[str, Any], done: threading.Event) -> None:
    while not done.wait(HEARTBEAT):
        with suppress(RunError):  # the run itself meets the outage, and reports it
            folder.write(name, json.dumps(owner | {"beat": time.time()}).encode())
    with suppress(RunError):  # a lock that is left behind is known to be dead
        folder.remove(name)
