"""Which cityplume this is."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def product_version() -> str:
    """The release, and a hash of the code behind the results: different commits can share a release."""
    digest = hashlib.sha256()
    for package in ("engine", "catalog", "tasks"):
        for file in sorted(Path(__file__).parents[1].glob(f"{package}/**/*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('cityplume')}+{digest.hexdigest()[:8]}"
