"""Which cityplume this is."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

from .. import engine


@cache
def product_version() -> str:
    """The release, and a hash of the engine's source: installs from different commits can share a release."""
    digest = hashlib.sha256()
    for file in sorted(Path(engine.__file__).parent.glob("*.py"), key=lambda file: file.name):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('cityplume')}+{digest.hexdigest()[:8]}"
