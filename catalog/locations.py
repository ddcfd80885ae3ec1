"""Locations: local paths, and s3://, http:// or https:// URLs."""

import os
import re
from pathlib import Path
from urllib.parse import urlsplit, urlunsplit


def is_remote(location: str) -> bool:
    return re.match(r"(s3|https?)://", location, re.IGNORECASE) is not None


def redacted(location: str) -> str:
    """The location without user, password or query, any of which may be a credential."""
    if not is_remote(location):
        return location
    parts = urlsplit(location)
    return urlunsplit((parts.scheme, parts.netloc.rpartition("@")[2], parts.path, "", ""))


def absolute(location: str | os.PathLike[str]) -> str:
    """The location as a worker in another folder must be told it."""
    location = os.fspath(location)
    return location.rstrip("/") if is_remote(location) else os.path.abspath(os.path.expanduser(location))


def parent(location: str) -> str:
    if is_remote(location):
        parts = urlsplit(location)
        return urlunsplit((parts.scheme, parts.netloc, parts.path.rpartition("/")[0], "", ""))
    return str(Path(location).parent)


def join(folder: str, location: str) -> str:
    """A location as seen from a folder. Backslashes separate folders on every system."""
    if is_remote(location):
        return location
    location = os.path.expanduser(location.replace("\\", "/"))
    if is_remote(folder) and not os.path.isabs(location):
        parts = urlsplit(folder)
        path = os.path.normpath(f"{parts.path}/{location}").replace("\\", "/")
        return urlunsplit(parts._replace(path=path))
    return os.path.normpath(os.path.join(folder, location))
