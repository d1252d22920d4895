"""Files that are either whole or absent, and that NumPy alone can open."""

import contextlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxmoea.kernels._shapes import ArrayLike

PARTIAL_SUFFIX = ".partial"
_SIDE_FILES = (".DS_Store", "__MACOSX", ".localized", "Icon\r", "Thumbs.db", "desktop.ini")


class StoreError(ValueError):
    """Stored results or a saved state cannot be used as asked. Nothing has been changed."""


@contextlib.contextmanager
def naming_the_file(path: object) -> Iterator[None]:
    """The system's error for a write, as on a full disk, does not say to which file."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename is None:
            error.filename = str(path)
        raise


@contextlib.contextmanager
def atomic(path: Path, mode: str = "wb") -> Iterator[IO[Any]]:
    """Write beside `path`, and take its place only once everything is on the disk."""
    partial = path.with_name(path.name + PARTIAL_SUFFIX)
    encoding, newline = (None, None) if "b" in mode else ("utf-8", "")
    try:
        with naming_the_file(path), partial.open(mode, encoding=encoding, newline=newline) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def is_side_file(path: Path) -> bool:
    """Whether a file browser or a copy through macOS left it there."""
    return path.name.startswith("._") or path.name in _SIDE_FILES


def files_in(folder: Path, pattern: str) -> list[Path]:
    return sorted(path for path in folder.glob(pattern) if not is_side_file(path))


def write_json(path: Path, data: object) -> None:
    with atomic(path, "w") as file:
        file.write(json.dumps(data, indent=2, ensure_ascii=False) + "\n")


def write_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    with atomic(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def _checked_array(archive: zipfile.ZipFile, member: str) -> np.ndarray:
    # Only a member that is read to its end is compared with its checksum.
    return np.lib.format.read_array(io.BytesIO(archive.read(member)), allow_pickle=False)


def read_arrays(
    path: Path, remedy: str, names: Collection[str] | None = None
) -> dict[str, np.ndarray]:
    """The arrays of an `.npz` file, or those of some names; their checksums reveal damage."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {member.removesuffix(".npy"): member for member in archive.namelist()}
            return {
                name: _checked_array(archive, member)
                for name, member in members.items()
                if names is None or name in names
            }
    except (FileNotFoundError, PermissionError):
        raise
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise StoreError(f"{path} is damaged ({error}). {remedy}") from error


def check_format(path: Path, found: object, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise StoreError(f"{path} is damaged: it states no format version.")
    if found > newest:
        raise StoreError(
            f"{path} is in format {found}, newer than the format {newest} that this jaxmoea "
            "reads. Upgrade jaxmoea."
        )
