"""The wall time of one run in a new process, with nothing compiled beforehand."""

import os
import subprocess
import sys
import time

import jaxmoea as jm
from experiments.common import ROOT, hardware, table
from experiments.costly import optuna_runs
from experiments.costly.tasks import DEVELOPED_ON, EVALUATIONS, task


def _seconds_here(name: str, search: str) -> float:
    problem, began = task(name).problem(), time.perf_counter()
    if search == "gp-hv":
        jm.minimize(problem, search, evaluations=EVALUATIONS)
    else:
        optuna_runs.front_of(task(name), search, 0, EVALUATIONS)
    return time.perf_counter() - began


def _seconds(name: str, search: str) -> float:
    command = [sys.executable, "-m", __name__, name, search]
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "0"}
    return float(subprocess.check_output(command, cwd=ROOT, env=environment))


def summary() -> str:
    rows = []
    for name in DEVELOPED_ON:
        ours, theirs = (_seconds(name, search) for search in ("gp-hv", "GPSampler"))
        rows.append([name, f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}"])
    return f"{table(['Problem', 'gp-hv', '`GPSampler`', 'Ratio'], rows)}\nOn {hardware()}.\n"


if __name__ == "__main__":
    print(_seconds_here(*sys.argv[1:]))
