"""Where jobs' files are kept: a folder, or S3. A file is either whole under its key or not there."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote, urlparse

import obstore
from obstore.exceptions import BaseError
from obstore.store import S3Store

from tipscale.errors import ServiceError
from tipscale.settings import Settings

_BLOCK = 1 << 20


class Storage(Protocol):
    def put(self, key: str, path: Path) -> None:
        """When this returns, the file survives a power cut."""

    def fetch(self, key: str, folder: Path) -> Path:
        """The file, to read only. It is copied into `folder` unless it is local already."""

    def read(self, key: str, start: int, stop: int) -> Iterator[bytes]: ...

    def remove(self, prefix: str) -> None:
        """Everything in a folder of keys."""

    def check(self) -> None: ...


def open_storage(settings: Settings) -> Storage:
    url = settings.storage_url
    if url and url.startswith("s3://"):
        return Bucket(url)
    return Folder(Path(unquote(urlparse(url).path)) if url else settings.data_dir / "files")


@contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except (OSError, BaseError) as error:
        reason = getattr(error, "strerror", None) or type(error).__name__
        cause = f"The file store is unavailable ({reason})."
        raise ServiceError(
            "storage_unavailable", cause, "Try again later; no accepted job is lost."
        ) from error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root.absolute()
        with _reachable():
            self._root.mkdir(0o700, parents=True, exist_ok=True)

    def put(self, key: str, path: Path) -> None:
        target = self._root / key
        partial = target.with_name(f"{target.name}.partial")
        with _reachable():
            target.parent.mkdir(parents=True, exist_ok=True)
            partial.unlink(missing_ok=True)
            try:
                partial.hardlink_to(path)
            except OSError:
                shutil.copyfile(path, partial)
            _sync(partial)
            partial.replace(target)
            for folder in Path(key).parents:
                _sync(self._root / folder)

    def fetch(self, key: str, folder: Path) -> Path:
        with _reachable():
            return (self._root / key).resolve(strict=True)

    def read(self, key: str, start: int, stop: int) -> Iterator[bytes]:
        with _reachable(), (self._root / key).open("rb") as file:
            file.seek(start)
            while block := file.read(min(_BLOCK, stop - file.tell())):
                yield block

    def remove(self, prefix: str) -> None:
        with _reachable():
            shutil.rmtree(self._root / prefix, ignore_errors=True)
            if (self._root / prefix).exists():
                shutil.rmtree(self._root / prefix)

    def check(self) -> None:
        with _reachable():
            if shutil.disk_usage(self._root).free < _BLOCK:
                raise OSError(28, "the disk is full")


class Bucket:
    """Credentials, region and endpoint come from the usual AWS_* variables."""

    def __init__(self, url: str) -> None:
        with _reachable():
            self._store = S3Store.from_url(
                url,
                # Plain HTTP is used only if the endpoint that the operator gave says so.
                client_options={"timeout": "1h", "connect_timeout": "5s", "allow_http": True},
                retry_config={"max_retries": 4, "retry_timeout": timedelta(seconds=15)},
            )

    def put(self, key: str, path: Path) -> None:
        # S3 takes at most 10,000 parts.
        part = max(8 * _BLOCK, path.stat().st_size // 9000)
        with _reachable():
            obstore.put(self._store, key, path, chunk_size=part, max_concurrency=4)

    def fetch(self, key: str, folder: Path) -> Path:
        path = folder / key.replace("/", "-")
        with _reachable(), path.open("wb") as file:
            file.writelines(obstore.get(self._store, key).stream(_BLOCK))
        return path

    def read(self, key: str, start: int, stop: int) -> Iterator[bytes]:
        with _reachable():
            yield from map(
                bytes, obstore.get(self._store, key, options={"range": (start, stop)}).stream(_BLOCK)
            )

    def remove(self, prefix: str) -> None:
        with _reachable():
            for page in obstore.list(self._store, prefix):
                obstore.delete(self._store, [entry["path"] for entry in page])

    def check(self) -> None:
        with _reachable():
            obstore.list_with_delimiter(self._store, "ready")
