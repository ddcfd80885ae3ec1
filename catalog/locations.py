"""Locations: local paths, and s3://, http:// or https:// URLs."""

import os
import re
from pathlib import Path
from urllib.parse import urlsplit, urlunsplit

from .problems import InputError


def is_remote(location: str) -> bool:
    return re.match(r"(s3|https?)://", location, re.IGNORECASE) is not None


def redacted(location: str) -> str:
    """The location without user, password or query, any of which may be a credential."""
    if not is_remote(location):
        return location
    parts = urlsplit(location)
    return urlunsplit((parts.scheme, parts.netloc.rpartition("@")[2], parts.path, "", ""))


def parent(location: str) -> str:
    return redacted(location).rpartition("/")[0] if is_remote(location) else str(Path(location).parent)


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


def read_bytes(location: str) -> bytes:
    try:
        return Path(location).read_bytes()
    except OSError as error:
        raise InputError(f"{location}: cannot be read: {error.strerror}.") from None
