"""The result store."""

from zarr.abc.store import Store
from zarr.storage import LocalStore, ObjectStore

from .folder import s3_store
from .locations import is_remote

FORMAT_VERSION = 1


def zarr_store(location: str, read_only: bool = False) -> Store:
    """The Zarr store at a path or an s3:// URL."""
    if is_remote(location):
        return ObjectStore(s3_store(location), read_only=read_only)
    return LocalStore(location, read_only=read_only)
