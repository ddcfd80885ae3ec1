"""Dask preloads this on local workers, so that they get ready while the client is still loading the inputs."""

import gc
import importlib
from typing import Any


def dask_setup(_worker: Any) -> None:
    gc.disable()  # the imports make many objects and no garbage
    importlib.import_module(f"{__package__}.work").warm_up()
    gc.freeze()
    gc.enable()
