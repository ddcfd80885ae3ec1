"""The look that the report's figures share, and its small charts. Each function gives a PNG."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ...engine.arrays import Floats
from .wind_rose import draw_wind_rose

UNIT = "µg/m³"
INK = "#1d2733"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "font.size": 8,
    "figure.dpi": 170,
    "axes.edgecolor": "#7b8591",
    "axes.linewidth": 0.6,
    "axes.titlesize": 9.5,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "legend.frameon": False,
} | dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK)


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches, free of pyplot and of the user's own matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(width, height))


def as_png(figure: Figure) -> bytes:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    content = io.BytesIO()
    Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(content, "png", compress_level=3)
    return content.getvalue()


def wind_rose_figure(wind_speed: Floats, wind_direction: Floats) -> bytes:
    """Directions are in degrees."""
    with new_figure(4.5, 3.3) as figure:
        axes = figure.add_axes((0.07, 0.16, 0.55, 0.75), projection="polar")
        draw_wind_rose(axes, wind_speed, wind_direction)
        axes.set_xlabel("Where the wind blows from")  # the report has its own table of calms
        return as_png(figure)


def scatter_figure(pollutant: str, measured: Floats, modelled: dict[str, Floats]) -> bytes:
    """The monitors' means against each labelled set of modelled ones."""
    with new_figure(3.6, 3.5) as figure:
        axes = figure.add_axes((0.16, 0.13, 0.8, 0.823))
        top = 1.1 * max(np.nanmax([measured, *modelled.values()]), 1e-9)
        axes.fill([0, top, top], [0, 0.75 * top, 1.25 * top], color="#e6eaee", label="within 25 %")
        axes.plot([0, top], [0, top], color="#7b8591", linewidth=0.8)
        for (label, values), style in zip(modelled.items(), ("o#0072b2", "^#d55e00"), strict=False):
            axes.plot(measured, values, style[0], color=style[1:], markersize=4.5, alpha=0.85, label=label)
        axes.set(xlim=(0, top), ylim=(0, top))
        axes.set(xlabel=f"Measured {pollutant}, {UNIT}", ylabel=f"Modelled {pollutant}, {UNIT}")
        axes.legend(loc="lower right")
        return as_png(figure)
