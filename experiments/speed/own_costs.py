"""How our own cost depends on the algorithm and on the size of the job."""

import time
from typing import Any

import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from experiments.common import table
from experiments.peers import Workload
from experiments.racing import our_runs
from experiments.speed.processes import fresh_call
from experiments.speed.rewritten import OutsideNSGA2, OutsideSPEA2

_SETTINGS = (Workload("", "zdt1", 30, 2, 100, 25_000), Workload("", "dtlz2", 12, 3, 105, 50_000))
_ROUNDS = 3
_GENERATIONS = 10


def _costs(setting: Workload, names: list[str]) -> dict[str, tuple[float, float]]:
    """Microseconds per evaluation, taken in turns, and seconds of compilation."""
    zdt1 = jm.problems.ZDT1()
    single = jm.Problem(lambda x: zdt1.evaluate(x[None]).sum(), zdt1.lower, zdt1.upper)

    def timed(name: str) -> jm.Result:
        if name == "haea":
            return jm.minimize(single, name, evaluations=setting.evaluations, seeds=16)
        return our_runs(setting._replace(algorithm=name), 16)[1]

    compiling = [timed(name).compile_seconds or 0 for name in names]
    seconds = np.median(
        [[timed(name).seconds or 0 for name in names] for _ in range(_ROUNDS)], axis=0
    )
    return dict(
        zip(
            names,
            zip(1e6 * seconds / 16 / setting.evaluations, compiling, strict=True),
            strict=True,
        )
    )


def algorithm_costs(quick: bool) -> str:
    names = ["nsga2", "moead-de", "pal-moead"] if quick else jm.algorithms.names()
    # It is for far smaller budgets, and has timings of its own.
    names = [name for name in names if name != "gp-hv"]
    two_only, columns = ("haea", "apal-moead", "apae-myde"), []
    for setting in _SETTINGS[: 1 if quick else None]:
        columns.append(
            _costs(setting, [name for name in names if setting.n_obj == 2 or name not in two_only])
        )

    def cells(costs: dict[str, tuple[float, float]], name: str) -> list[str]:
        return (
            [f"{costs[name][0] / costs['nsga2'][0]:.2f}", f"{costs[name][1]:.1f} s"]
            if name in costs
            else ["", ""]
        )

    header = [
        text
        for s in _SETTINGS[: len(columns)]
        for text in (f"Cost, {s.problem} N={s.pop_size}", "Compilation")
    ]
    rows = [[name, *(cell for costs in columns for cell in cells(costs, name))] for name in names]
    base = " and ".join(f"{costs['nsga2'][0]:.2f} µs" for costs in columns)
    extra = " and ".join(
        f"{costs['pal-moead'][0] / costs['moead-de'][0] - 1:.0%}" for costs in columns
    )
    return (
        f"{table(['Algorithm', *header], rows)}\nNSGA-II takes {base} per evaluation. paλ adds "
        f"{extra} to MOEA/D-DE.\n"
    )


def _own_zdt1(x: Any) -> list[Any]:
    g = 1 + 9 * x[1:].mean()
    return [x[0], g * (1 - jnp.sqrt(x[0] / g))]


def users_model(quick: bool) -> str:
    problems, rows = (jm.problems.ZDT1(), jm.Problem(_own_zdt1, [0] * 30, [1] * 30)), []
    for name in ["nsga2"] if quick else ["nsga2", "grad-moead", "moead-de", "spea2"]:
        compiling = [jm.minimize(problem, name).compile_seconds for problem in problems]
        turns = [[jm.minimize(p, name, seeds=32).seconds for p in problems] for _ in range(5)]
        built_in, own = np.median(np.array(turns, float), axis=0)
        times = [f"{built_in:.2f} s", f"{own:.2f} s", f"{own / built_in:.1f}×"]
        rows.append([name, *times, " and ".join(f"{seconds:.1f} s" for seconds in compiling)])
    return table(["Algorithm", "Test problem", "Your model", "Ratio", "Compilation"], rows)


def users_algorithm(quick: bool) -> str:
    problems = {
        "Test problem": jm.problems.ZDT1(),
        "Your model": jm.Problem(_own_zdt1, [0] * 30, [1] * 30),
    }
    pairs = [(jm.NSGA2(), OutsideNSGA2()), (jm.SPEA2(), OutsideSPEA2())]

    def whole_call(problem: jm.Problem, algorithm: jm.Algorithm[Any]) -> float:
        began = time.perf_counter()
        jm.minimize(problem, algorithm, seeds=2 if quick else 128)
        return time.perf_counter() - began

    def cell(problem: jm.Problem, pair: tuple[Any, Any]) -> str:
        turns = [[whole_call(problem, each) for each in pair] for _ in range(2 if quick else 6)]
        built_in, outside = np.array(turns[1:], float).T
        return f"{np.median(outside / built_in):.2f}×"

    rows = [
        [pair[0].name, *(cell(problem, pair) for problem in problems.values())]
        for pair in pairs[: 1 if quick else None]
    ]
    return table(["Algorithm", *problems], rows)


def _growth_row(
    name: str, n_obj: int, n_var: int, size: int, seeds: int, generations: int
) -> list[Any]:
    work = Workload(name, "zdt1" if n_obj == 2 else "dtlz2", n_var, n_obj, size, size * generations)
    options = {"update": "batched"} if name == "moead-de" else {}
    run = f"racing.our_runs({work!r}, {seeds}, **{options})"
    process = fresh_call(
        f"*[(seconds, result.compile_seconds) for seconds, result in ({run} for _ in "
        "range(3))], sep=','"
    )
    seconds, compiling = (
        np.array([float(x.strip("() \n")) for x in process.output.split(",")]).reshape(-1, 2).T
    )
    sizes = [f"{value:,}" for value in (n_obj, n_var, size, seeds, generations)]
    return [
        name,
        *sizes,
        f"{np.median(seconds):.3g} s",
        f"{compiling[0]:.1f} s",
        f"{process.peak_bytes / 1e9:.2f} GB",
    ]


def growth(quick: bool) -> str:
    populations = [(2, 30, 1000), (2, 30, 10_000), (2, 30, 100_000), (3, 12, 2000), (3, 12, 20_000)]
    jobs = [
        (name, *shape, 1, _GENERATIONS) for name in ("nsga2", "moead-de") for shape in populations
    ]
    jobs += [("nsga2", 2, 30, 100, seeds, 250) for seeds in (2, 20, 200)] + [
        ("nsga2", 2, 30, 100, 2, 25_000)
    ]
    jobs += [("nsga2", 2, n_var, 100, 20, 250) for n_var in (300, 3000)]
    jobs += [("nsga2", n_obj, 30, 100, 20, 250) for n_obj in (3, 5, 10)]
    header = [
        "Algorithm",
        "Objectives",
        "Variables",
        "Population",
        "Seeds",
        "Generations",
        "Time",
        "Compilation",
        "Peak memory",
    ]
    return table(header, [_growth_row(*job) for job in jobs[: 1 if quick else None]])
