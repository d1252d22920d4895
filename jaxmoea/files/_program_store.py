"""A folder of compiled programs, of bounded size."""

import contextlib
import hashlib
import os
import re
import threading
from pathlib import Path

import platformdirs

MOST_BYTES = 512 * 2**20
_DIGEST_BYTES = 32
_OUR_FILES = r".+-[0-9a-f]{64}\.jaxmoea"
_JAX_FILES = r".+-[0-9a-f]{64}-(cache|atime)"


def _digest(key: str, program: bytes) -> bytes:
    return hashlib.sha256(key.encode() + program).digest()


class ProgramStore:
    """One file per program, with a checksum. A file that is damaged or out of reach is a miss.

    The checksum also covers a write that is cut short or still under way, so there is no lock.
    """

    def __init__(self, folder: Path, most_bytes: int, folder_is_ours: bool) -> None:
        # JAX, which can use this as its own store, reads `_path`.
        self._path, self._most_bytes = folder, most_bytes
        # Earlier releases left JAX's files, which elsewhere could be anyone's.
        self._ours = re.compile(f"{_OUR_FILES}|{_JAX_FILES}" if folder_is_ours else _OUR_FILES)
        self._counting = threading.Lock()
        self._bytes = self._evict(most_bytes)

    def _file(self, key: str) -> Path:
        return self._path / f"{key}.jaxmoea"

    def get(self, key: str) -> bytes | None:
        try:
            stored = self._file(key).read_bytes()
        except OSError:
            return None
        with contextlib.suppress(OSError):
            os.utime(self._file(key))
        digest, program = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        return program if digest == _digest(key, program) else None

    def put(self, key: str, program: bytes) -> None:
        stored = _digest(key, program) + program
        if len(stored) > self._most_bytes:
            return
        with self._counting, contextlib.suppress(OSError):
            if self._bytes + len(stored) > self._most_bytes:
                # With room to spare, so that not every write has to list the folder.
                self._bytes = self._evict(self._most_bytes * 9 // 10 - len(stored))
            self._path.mkdir(parents=True, exist_ok=True)
            self._file(key).write_bytes(stored)
            self._bytes += len(stored)

    def _evict(self, most_bytes: int) -> int:
        """Delete our least recently used files down to a size; returns the size that is left."""
        files = []
        with contextlib.suppress(OSError):
            for name in filter(self._ours.fullmatch, os.listdir(self._path)):
                with contextlib.suppress(OSError):
                    status = (self._path / name).stat()
                    files.append((status.st_mtime_ns, status.st_size, name))
        total = sum(size for _, size, _ in files)
        for _, size, name in sorted(files):
            if total <= most_bytes:
                break
            with contextlib.suppress(OSError):
                (self._path / name).unlink(missing_ok=True)
                total -= size
        return total


def default_folder(create: bool = True) -> str | None:
    """None where the user has no home folder, or may not write to it."""
    try:
        folder = Path(platformdirs.user_cache_dir("jaxmoea"))
        if create and folder.is_absolute():
            folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError, KeyError):
        return None
    return str(folder) if folder.is_absolute() and os.access(folder, os.W_OK) else None
