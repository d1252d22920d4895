"""Measurements that need a fresh process."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

from experiments.common import ROOT


class Process(NamedTuple):
    seconds: float
    peak_bytes: int
    output: str


def fresh(*arguments: object) -> Process:
    """Run Python with an empty compilation cache."""
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        environment = {**os.environ, "JAX_COMPILATION_CACHE_DIR": cache}
        command = [sys.executable, *map(str, arguments)]
        with subprocess.Popen(
            command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True
        ) as child:
            output = child.stdout.read() if child.stdout else ""
            _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise RuntimeError(f"{command} failed")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Process(time.perf_counter() - began, peak, output)


def fresh_call(expression: str) -> Process:
    """Print an expression that may use `racing`, `peers` and `Workload`."""
    return fresh(
        "-c",
        f"from experiments import peers, racing\nWorkload = peers.Workload\nprint({expression})",
    )
