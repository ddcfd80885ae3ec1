"""A folder of small files, on disk or on S3. Every write is atomic."""

import errno
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from urllib.parse import urlsplit

from obstore import exceptions
from obstore.store import LocalStore, S3Store

from ..problems import InputError, RunError
from .locations import is_remote, redacted

_S3_PATIENCE = timedelta(seconds=15)  # a longer outage ends the run, which then resumes


def s3_store(url: str, timeout: float = 60) -> S3Store:
    """The objects under an s3:// URL. The endpoint and keys come from this process's AWS_* variables.

    `timeout` is the longest silence, in seconds.
    """
    parts = urlsplit(url)
    if parts.scheme.lower() != "s3" or not parts.netloc or redacted(url) != url:
        raise InputError(f"{redacted(url)}: give a path or s3://bucket/folder, and any keys in AWS_* variables.")
    settings = tuple(sorted(item for item in os.environ.items() if item[0].startswith("AWS_")))
    return _s3_store(parts.netloc, parts.path.strip("/"), timeout, settings)


@lru_cache(maxsize=16)  # a client takes a while to make, and keeps its connections
def _s3_store(bucket: str, prefix: str, timeout: float, settings: tuple[tuple[str, str], ...]) -> S3Store:
    plain = any(name.startswith("AWS_ENDPOINT") and value.startswith("http://") for name, value in settings)
    given = {name for name, _ in settings}
    has_keys = given & {"AWS_ACCESS_KEY_ID", "AWS_WEB_IDENTITY_TOKEN_FILE"} or any("CONTAINER" in n for n in given)
    if not has_keys and dict(settings).get("AWS_EC2_METADATA_DISABLED", "").lower() == "true":
        # obstore does not read that variable, and would ask the metadata service all the same.
        raise InputError(f"s3://{bucket}: no credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.")
    return S3Store(
        bucket,
        prefix=prefix or None,
        # The default allows a request 30 s in all, which a large file on a slow line needs more than.
        client_options={"allow_http": plain, "read_timeout": timedelta(seconds=timeout), "timeout": "1h"},
        # The default of 10 tries is used up in 2 s, so only the time is left to limit them.
        retry_config={"max_retries": 1000, "retry_timeout": _S3_PATIENCE},
    )


@contextmanager
def storage_errors(location: str) -> Iterator[None]:
    """Turn a storage failure into one clear message."""
    try:
        yield
    except (exceptions.BaseError, OSError) as error:
        text = str(error)
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        if full or re.search(r"os error (28|112|122)\b", text):
            raise RunError(f"{location}: the disk is full. Free some space and run the command again.") from None
        if "NoSuchBucket" in text:
            raise InputError(f"{location}: there is no such bucket.") from None
        # S3's own explanation can quote the access key, so only its code is passed on.
        code = re.search(r"<Code>(\w+)</Code>", text)
        cause = code[1] if code else re.sub(r"//[^/\s]*@", "//", text.partition("\n")[0])[:300]
        cause = re.sub(r"^Generic S3 error: |, after \d+ retries.*?(?= - )", "", cause)
        raise RunError(f"{location}: the storage failed ({cause}). Run the command again once it works.") from None


@dataclass(frozen=True)
class Folder:
    """Names are relative, with `/` between folders."""

    location: str

    def _objects(self) -> LocalStore | S3Store:
        return s3_store(self.location) if is_remote(self.location) else LocalStore(self.location, mkdir=True)

    def _is_absent(self) -> bool:
        return not is_remote(self.location) and not os.path.isdir(self.location)

    def read(self, name: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        if self._is_absent():
            return None
        with storage_errors(self.location):
            try:
                return bytes(self._objects().get(name).bytes())
            except (FileNotFoundError, exceptions.NotFoundError):
                return None

    def write(self, name: str, content: bytes) -> None:
        with storage_errors(self.location):
            self._objects().put(name, content, use_multipart=False)

    def create(self, name: str, content: bytes) -> bool:
        """Write a file unless it exists. Of several callers at once, one alone gets True."""
        with storage_errors(self.location):
            try:
                self._objects().put(name, content, mode="create")
            except exceptions.AlreadyExistsError:
                return False
            except exceptions.BaseError:
                if is_remote(self.location):
                    raise
                return self._create_without_link(name, content)
        return True

    def _create_without_link(self, name: str, content: bytes) -> bool:
        """obstore creates a file by a hard link, which exFAT and some network drives lack."""
        draft = Path(self.location, f"{name}#{os.getpid()}")
        try:
            draft.write_bytes(content)
            Path(self.location, name).touch(exist_ok=False)
            draft.replace(Path(self.location, name))
        except FileExistsError:
            return False
        finally:
            draft.unlink(missing_ok=True)
        return True

    def files(self, under: str = "") -> dict[str, datetime]:
        """Every file at any depth under a name, with the time of its last change."""
        if self._is_absent():
            return {}
        with storage_errors(self.location):
            return {item["path"]: item["last_modified"] for item in self._objects().list(under or None).collect()}

    def entries(self) -> set[str]:
        """The names of the files and folders at the top."""
        with storage_errors(self.location):
            if not is_remote(self.location):
                return set() if self._is_absent() else set(os.listdir(self.location))
            listing = self._objects().list_with_delimiter()
            return {*listing["common_prefixes"], *(item["path"] for item in listing["objects"])}

    def remove(self, name: str) -> None:
        """Remove a file, or a folder with all that is in it. A link is removed, not followed."""
        with storage_errors(self.location):
            path = Path(self.location, name)
            if is_remote(self.location):
                self._objects().delete([name, *self.files(name)])
            elif path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
