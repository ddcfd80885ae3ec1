"""Writes CSV files that are safe to open in a spreadsheet."""

import codecs
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pyarrow
from numpy.typing import ArrayLike
from pyarrow import csv

# Where the list separator is a semicolon, a spreadsheet starts a new cell after one, quoted or not.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@])")


def write_csv(blocks: Iterable[Mapping[str, ArrayLike]], path: Path) -> None:
    """Write blocks of rows, each given as columns. NaN becomes an empty cell."""
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)  # without it, Excel assumes a local code page
        for index, block in enumerate(blocks):
            table = pyarrow.table({_as_text(name): _cells(values) for name, values in block.items()})
            csv.write_csv(table, file, csv.WriteOptions(include_header=index == 0))


def _as_text(text: str) -> str:
    """A leading apostrophe keeps `=cmd()` from running as a formula."""
    return _FORMULA_START.sub("'", text)


def _cells(values: ArrayLike) -> pyarrow.Array:
    values = np.asarray(values)
    if values.dtype.kind in "OUT":
        texts = values.tolist()
        safe = {text: _as_text(text) for text in set(texts)}
        return pyarrow.array([safe[text] for text in texts], pyarrow.string())
    return pyarrow.array(values, from_pandas=True)
