"""Timing ours and a peer on the same cores."""

import functools
import multiprocessing
import os
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from experiments.common import cores
from experiments.peers import Run, Workload


def _one_thread() -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def peer_pool() -> ProcessPoolExecutor:
    """A process per core."""
    return ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn"), _one_thread)


def peer_runs(
    pool: ProcessPoolExecutor, run: Run, work: Workload, seeds: Sequence[int]
) -> tuple[float, list[np.ndarray]]:
    """The seconds taken, and each run's front."""
    began = time.perf_counter()
    fronts = list(pool.map(functools.partial(run, work), seeds, chunksize=max(len(seeds) // 64, 1)))
    return time.perf_counter() - began, fronts


def our_problem(work: Workload) -> Any:
    import jaxmoea as jm

    scalable = "dt" in work.problem or work.problem[:2] in ("zd", "uf")
    return jm.problems.get(
        work.problem, **({"n_var": work.n_var, "n_obj": work.n_obj} if scalable else {})
    )


def our_runs(work: Workload, seeds: Any, **options: Any) -> tuple[float, Any]:
    """The seconds that the whole call took, less compilation, and its result."""
    import jaxmoea as jm

    problem = our_problem(work)
    algorithm = jm.algorithms.get(work.algorithm, pop_size=work.pop_size, **options)
    began = time.perf_counter()
    result = jm.minimize(problem, algorithm, evaluations=work.evaluations, seeds=seeds)
    return time.perf_counter() - began - (result.compile_seconds or 0), result
