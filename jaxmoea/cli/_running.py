"""`jaxmoea run` and `jaxmoea study`: doing the work, and printing what came of it."""

from pathlib import Path

import numpy as np
import typer

from jaxmoea.cli._console import aligned
from jaxmoea.engine._warnings import beyond_reference, troubles
from jaxmoea.execution.runs._cells import spelled
from jaxmoea.execution.scheduling._interrupts import never_losing_ctrl_c
from jaxmoea.execution.scheduling._machine import readable
from jaxmoea.files._json import JsonTable
from jaxmoea.files._storage import atomic
from jaxmoea.files._text import file_name
from jaxmoea.study._study import Outcome, Study
from jaxmoea.study._summary_files import write_evaluations_table, write_fronts_table

_HEADLINES = {
    "hv": "hypervolume",
    "hv_estimate": "hypervolume (estimate)",
    "igd": "IGD",
    "best": "best value",
}


def _print_speed(outcome: Outcome) -> None:
    tally, made = outcome.tally, outcome.runs_made
    if not made:
        if not (tally.errors or tally.interrupted):
            typer.echo("Every run was already stored; nothing was run or overwritten.")
        return
    # With several programs, compiling and running overlap and cannot be told apart.
    apart = tally.compile_seconds if outcome.programs == 1 else 0
    seconds = max(tally.seconds - apart, 1e-9)
    note = f"after {apart:.1f} s of compilation" if outcome.programs == 1 else "with compilation"
    typer.echo(
        f"{made:,} runs in {seconds:.2f} s, {made / seconds:.3g} runs per second, {note}. "
        f"Device: {outcome.machine}."
    )


def _conclude(outcome: Outcome, out: Path) -> None:
    _print_speed(outcome)
    if outcome.tally.interrupted:
        typer.echo(
            f"Interrupted. Finished runs are in {out}; the same command does the rest.", err=True
        )
        raise KeyboardInterrupt
    for key in outcome.tally.errors:
        typer.echo(f"error: {spelled(key)}: {outcome.results.errors[key]}", err=True)
    if outcome.tally.errors:
        raise typer.Exit(1)


def _print_troubles(outcome: Outcome, key: tuple[str, str]) -> None:
    runs = outcome.results.scores(*key)
    counts = (
        int(runs["failures"].sum()),
        int(runs["evaluations"].sum()),
        int((runs["violation"] > 0).sum()),
    )
    notes, volumes = troubles(len(runs["seed"]), *counts), runs.get("hv", runs.get("hv_estimate"))
    # Runs without a feasible point have a warning of their own.
    if volumes is not None and (missed := np.sum((volumes == 0) & (runs["violation"] <= 0))):
        notes.append(beyond_reference(missed, len(volumes)))
    for note in notes:
        typer.echo(f"warning: {spelled(key)}: {note}", err=True)


@never_losing_ctrl_c()
def run_one(settings: JsonTable, out: Path) -> None:
    study = Study(settings, Path.cwd())
    outcome, key = study.run(out, progress=True), study.cells[0].key
    if key in outcome.results and not outcome.tally.interrupted:
        _print_summary(outcome, key)
        _write_fronts(outcome, key, out, bool(settings.get("record")))
    _conclude(outcome, out)


def _print_summary(outcome: Outcome, key: tuple[str, str]) -> None:
    from jaxmoea.report._self_scores import self_scores
    from jaxmoea.report._statistics import quantile

    meaningless = self_scores(outcome.results, key[0])
    runs = {n: a for n, a in outcome.results.scores(*key).items() if n not in meaningless}
    scoring = outcome.results.scoring(key[0])
    typer.echo(
        f"{spelled(key)}: {len(runs['seed']):,} runs of "
        f"{int(np.max(runs['evaluations'])):,} evaluations"
    )
    rows = [
        [title, *(f"{quantile(runs[name], q):.6g}" for q in (0.5, 0.25, 0.75))]
        for name, title in _HEADLINES.items()
        if name in runs
    ]
    if rows:
        typer.echo(aligned([["", "median", "lower quartile", "upper quartile"], *rows], 1))
    if "igd" in runs:
        scale = f"{scoring['front']} front's range"
        if "scale" in scoring:
            scale = "problem's ideal and nadir points"
        typer.echo(
            f"Objectives are scaled to the {scale}; reference point {scoring['reference_point']}."
        )
    _print_troubles(outcome, key)


def _write_fronts(outcome: Outcome, key: tuple[str, str], out: Path, record: bool) -> None:
    from jaxmoea.report._figures import all_fronts_figure

    # A second cell in the same folder must not replace the files of the first.
    stem = "fronts" if key == next(iter(outcome.results.settings)) else f"fronts_{file_name(*key)}"
    written = ["runs.csv"]
    if record:
        written.append(f"{stem.replace('fronts', 'evaluations', 1)}.csv")
        write_evaluations_table(outcome.results, key, out / written[-1])
    if outcome.results.settings[key].get("archive"):
        written.append(f"{stem.replace('fronts', 'archive', 1)}.csv")
        write_fronts_table(outcome.results, key, out / written[-1], archived=True)
    if outcome.results.settings[key].get("keep") != "scores":
        write_fronts_table(outcome.results, key, out / f"{stem}.csv")
        with atomic(out / f"{stem}.png") as file:
            all_fronts_figure(outcome.results, key).savefig(file, format="png", dpi=130)
        written = [written[0], f"{stem}.csv", *written[1:], f"{stem}.png"]
    *others, last = written
    typer.echo(f"Wrote {', '.join(others)}{' and ' * bool(others)}{last} in {out}")


@never_losing_ctrl_c()
def run_study(file: Path, out: Path, scheduler: str | None, overrides: JsonTable) -> None:
    outcome = Study.read(file, **overrides).run(out, scheduler, progress=True)
    for key in outcome.results:
        if key not in outcome.results.imported:
            _print_troubles(outcome, key)
    _conclude(outcome, out)
    typer.echo(
        f"Wrote {out / 'runs.csv'}. For tables and figures, run jaxmoea report on that folder."
    )


def forecast_study(file: Path, out: Path | None, overrides: JsonTable) -> None:
    forecast = Study.read(file, **overrides).forecast(out)
    lacking = forecast.lacking
    rows = [
        [
            *cell.key,
            f"{cell.algorithm.pop_size:,}",
            "no limit" if cell.options.is_open_ended else f"{cell.limit - cell.prepaid:,}",
            *(f"{count:,}" for count in (lacking[cell.key], tile)),
        ]
        for alike, tile in forecast.schedule.tiles
        for cell in alike
    ]
    titles = ["problem", "algorithm", "pop_size", "evaluations", "runs", "tile"]
    typer.echo(aligned([titles, *rows], 2))
    typer.echo(
        f"{sum(lacking.values()):,} runs to do, in {forecast.compilations} "
        f"compilations, on {forecast.schedule.machine}. "
        f"Memory: about {readable(forecast.memory_bytes)} besides JAX itself. Disk: about "
        f"{readable(forecast.disk_bytes)}."
    )
