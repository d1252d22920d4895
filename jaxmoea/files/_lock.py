"""One writer to a results folder at a time."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

import filelock

from jaxmoea.files._storage import StoreError

LOCK_NAME = ".lock"
LEASE_NAME = ".lock-lease"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
_LEASE_SECONDS = 15.0


def _acquired(folder: Path) -> filelock.BaseFileLock:
    """The system's lock, which ends with its process; failing that, a lease that runs out."""
    lock: filelock.BaseFileLock = filelock.FileLock(folder / LOCK_NAME, fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        lock = filelock.SoftFileLease(folder / LEASE_NAME, lease_duration=_LEASE_SECONDS)
        # Whether a holder on another host is alive shows only in whether it renews.
        lock.acquire(timeout=1.5 * _LEASE_SECONDS)
    return lock


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = _acquired(folder)
    except filelock.Timeout:
        raise StoreError(
            f"Another process is writing to {folder}. Wait for it, or stop it."
        ) from None
    try:
        yield
    finally:
        lock.release()
