"""What the experiments share: where results go, and how they are scored and written."""

import argparse
import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "experiments" / "results"


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def processor() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    named = re.search(r"model name\s*: (.*)", text)
    # A virtual machine hides its model, and our lead over C++ depends on the width of its SIMD.
    simd = " with AVX-512" if "avx512f" in text else " with AVX2" if "avx2" in text else ""
    return f"{cores()} cores of {named[1] if named else platform.processor()}{simd}"


def hardware() -> str:
    return f"{processor()}, Python {platform.python_version()}, JAX {version('jax')}"


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def fronts_of(result: Any) -> list[np.ndarray]:
    return [result.front(run)[1] for run in range(len(result))]


def hypervolumes(
    fronts: Iterable[np.ndarray], true_front: np.ndarray, ref: float = 1.0
) -> np.ndarray:
    """By moocore, so that we do not mark our own work, on the scale of the true front."""
    import moocore

    low, span = true_front.min(axis=0), np.ptp(true_front, axis=0)
    return np.array(
        [moocore.hypervolume((F - low) / span, ref=np.full(len(low), ref)) for F in fronts]
    )


def publish(page: str | Path, name: str, text: str, save: bool) -> None:
    """Print a result; with `save`, also put it between its two markers in a page of the manual."""
    print(text, flush=True)
    if save:
        path = ROOT / "docs" / page
        opening = f"<!-- {name} -->\n"
        closing = f"<!-- /{name} -->"
        before, rest = path.read_text().split(opening)
        path.write_text(f"{before}{opening}\n{text}\n{closing}{rest.split(closing)[1]}")


def publish_chosen(description: str, parts: Mapping[str, tuple[str, ModuleType]]) -> None:
    """The part that the command line names. Each has its page, and a module with a `summary`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--save", action="store_true", help="update the manual")
    given = parser.parse_args()
    page, part = parts[given.part]
    publish(page, given.part, part.summary(), given.save)
