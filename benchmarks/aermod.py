"""Times an AERMOD executable in its fastest mode for roads, LINE sources with FASTALL, on a sample of a case."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import DENVER

RECEPTORS = 20
DAYS = [15 + 30 * month for month in range(12)]


def aermod_rate(executable: Path, segments: np.ndarray, width: float, x: np.ndarray, y: np.ndarray) -> float:
    """Segment-receptor-hours a second, with the set-up taken off. `segments` is [segment, x1 y1 x2 y2].

    The weather is a day from each month of Denver's 2016, as AERMOD needs AERMET's files.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_weather(folder)
        seconds = {}
        for mode in ("NOT", "RUN"):
            (folder / "aermod.inp").write_text(_control(mode, segments, width, x, y), encoding="ascii")
            start = time.perf_counter()
            subprocess.run([executable.resolve()], cwd=folder, check=True, capture_output=True)
            seconds[mode] = time.perf_counter() - start
        if "AERMOD Finishes Successfully" not in (output := (folder / "aermod.out").read_text("latin-1")):
            raise RuntimeError(f"AERMOD failed:\n{output[-3000:]}")
    return len(segments) * len(x) * 24 * len(DAYS) / (seconds["RUN"] - seconds["NOT"])


def _write_weather(folder: Path) -> None:
    lines = DENVER.read_text("ascii").splitlines()
    (folder / "met.sfc").write_text("\n".join(lines) + "\n")
    profile = []
    for fields in (line.split() for line in lines[1:]):
        speed, direction, height, kelvin = map(float, fields[15:19])
        celsius = kelvin - 273.15 if kelvin < 900 else 99.9
        profile.append(
            f"{' '.join([*fields[:3], fields[4]])} {max(height, 10)} 1 {direction} {speed} {celsius:.1f} 99 99"
        )
    (folder / "met.pfl").write_text("\n".join(profile) + "\n")


def _control(mode: str, segments: np.ndarray, width: float, x: np.ndarray, y: np.ndarray) -> str:
    lines = [
        *(
            "CO STARTING",
            "CO TITLEONE Benchmark",
            "CO MODELOPT CONC FLAT FASTALL NOWARN",
            "CO AVERTIME PERIOD",
        ),
        *(
            "CO POLLUTID OTHER",
            "CO FLAGPOLE 1.5",
            f"CO RUNORNOT {mode}",
            "CO FINISHED",
            "NO ECHO",
            "SO STARTING",
        ),
        *(f"SO LOCATION S{n} LINE " + " ".join(f"{value:.2f}" for value in ends) for n, ends in enumerate(segments)),
        *(f"SO SRCPARAM S{n} 1.0E-5 1.0 {width} 1.0" for n in range(len(segments))),
        *("SO SRCGROUP ALL", "SO FINISHED", "RE STARTING"),
        *(f"RE DISCCART {east:.1f} {north:.1f}" for east, north in zip(x, y, strict=True)),
        *(
            "RE FINISHED",
            "ME STARTING",
            "ME SURFFILE met.sfc",
            "ME PROFFILE met.pfl",
            "ME SURFDATA 725650 2016",
        ),
        *(
            "ME UAIRDATA 72469 2016",
            "ME PROFBASE 0",
            "ME DAYRANGE " + " ".join(map(str, DAYS)),
            "ME FINISHED",
        ),
        *("OU STARTING", "OU FINISHED"),
    ]
    return "\n".join(lines) + "\n"
