"""One writer to a results folder or a journal at a time."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

import filelock

from jaxmoea.files._storage import StoreError

LOCK_NAME = ".lock"
LEASE_NAME = ".lock-lease"
# The last is Linux's ENOTSUPP, which some clusters' file systems give and Python has no name for.
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, 524)
_LEASE_SECONDS = 15.0
_OTHER_OPEN_FILES = 256


def _acquired(stem: str, patience: float) -> filelock.BaseFileLock:
    """The system's lock, which ends with its process; failing that, a lease that runs out."""
    lock: filelock.BaseFileLock = filelock.FileLock(stem + LOCK_NAME, fallback_to_soft=False)
    try:
        lock.acquire(timeout=patience)
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        lock = filelock.SoftFileLease(stem + LEASE_NAME, lease_duration=_LEASE_SECONDS)
        # Whether a holder on another host is alive shows only in whether it renews.
        lock.acquire(timeout=max(1.5 * _LEASE_SECONDS, patience))
    return lock


@contextlib.contextmanager
def _holding(stem: str, place: Path, patience: float = 0) -> Iterator[None]:
    try:
        lock = _acquired(stem, patience)
    except filelock.Timeout:
        raise StoreError(
            f"Another process is writing to {place}. Wait for it, or stop it."
        ) from None
    try:
        yield
    finally:
        lock.release()


def sole_writer(folder: Path) -> contextlib.AbstractContextManager[None]:
    folder.mkdir(parents=True, exist_ok=True)
    return _holding(os.path.join(folder, ""), folder)


def sole_writer_of(file: Path, patience: float = 0) -> contextlib.AbstractContextManager[None]:
    """Of a journal. It waits for up to `patience` seconds for another writer to finish."""
    if file.is_dir():
        raise StoreError(f"journal must be the path of a file, but {file} is a folder.")
    file.parent.mkdir(parents=True, exist_ok=True)
    return _holding(str(file), file, patience)


def allow_open_files(count: int) -> None:
    """Raise this process's limit, as far as the system lets it, if that many more might not fit."""
    # Windows has no such module, and no such limit.
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        if count and 0 <= allowed < (wanted := count + _OTHER_OPEN_FILES):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (wanted if most < 0 else min(wanted, most), most)
            )
