"""The Prefect flows and the command line. docs/api.md lists what is public."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from ..catalog.problems import InputError, RunError

if TYPE_CHECKING:
    from .assessment import assess
    from .refreshing import refresh

__all__ = ["InputError", "RunError", "assess", "refresh"]

# Prefect reads these at its first import, and the servers and workers that we start inherit them.
os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
)
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "300")

_FLOWS = {"assess": ".assessment", "refresh": ".refreshing"}


def __getattr__(name: str) -> Any:
    # Prefect takes seconds to import, and most commands do without it.
    if name not in _FLOWS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_FLOWS[name], __name__), name)
