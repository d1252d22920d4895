"""The commands and their arguments."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from jaxmoea._version import __version__
from jaxmoea.files._json import JsonTable

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

Out = Annotated[Path, Option(help="The results folder. Runs already in it are kept and reused.")]
Columns = Annotated[
    str | None, Option(help="FILE's objective columns, by name or counting from 1.")
]
Decimal = Annotated[str | None, Option(help="The decimal mark, . or ,")]
Tile = Annotated[
    int | None, Option(help="Runs under one vmap.  [default: as many as suit the device]")
]
Header = Annotated[bool | None, Option(help="Whether a first row of numbers is a header.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"jaxmoea {__version__}")
        raise typer.Exit


@app.callback()
def jaxmoea(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Many runs of multi-objective evolutionary algorithms, in JAX."""


def _settings(assignments: list[str] | None) -> JsonTable:
    settings = {}
    for assignment in assignments or []:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise ValueError(
                f"--set takes NAME=VALUE, such as crossover.eta=15, not {assignment!r}."
            )
        try:
            settings[name.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[name.strip()] = {"none": None, "true": True, "false": False}.get(
                text.lower(), text
            )
    return settings


def _keep_compiled_programs(context: typer.Context) -> None:
    from jaxmoea.cli._cache import cache_compiled_programs

    context.with_resource(cache_compiled_programs())


def _given(**values: object) -> JsonTable:
    return {name: value for name, value in values.items() if value is not None}


@app.command()
def run(
    context: typer.Context,
    problem: Annotated[str, Option(help="A name from `jaxmoea list`, or FILE.py:NAME.")],
    algorithm: Annotated[
        str | None,
        Option(help="A name, or FILE.py:NAME.  [default: adaptive-hv; haea for one objective]"),
    ] = None,
    pop_size: Annotated[
        int | None, Option(help="[default: 100, or less for a small budget]")
    ] = None,
    seeds: Annotated[int, Option(help="How many runs, with seeds from 0.")] = 1,
    evaluations: Annotated[int | None, Option(help="The budget of each run.")] = None,
    generations: Annotated[
        int | None, Option(help="The budget in generations.  [default: 250]")
    ] = None,
    out: Out = Path("results"),
    n_var: Annotated[int | None, Option(help="The test problem's number of variables.")] = None,
    n_obj: Annotated[int | None, Option(help="The test problem's number of objectives.")] = None,
    option: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="An algorithm option, such as tuner=gradient."),
    ] = None,
    history: Annotated[int | None, Option(help="Record every this many generations.")] = None,
    reference: Annotated[
        float | None, Option(help="The hypervolume's reference point, on the front's 0-1 scale.")
    ] = None,
    precision: Annotated[str | None, Option(help="float32 or float64.  [default: float32]")] = None,
    start: Annotated[
        Path | None, Option(help="A CSV file or a journal with points to begin from.")
    ] = None,
    seconds: Annotated[float | None, Option(help="Wall time, shared among the runs.")] = None,
    stall: Annotated[
        int | None, Option(help="End a run whose front has stood still for this many generations.")
    ] = None,
    stall_tolerance: Annotated[
        float | None, Option(help="The advance that counts, as a share of the front's range.")
    ] = None,
    unique: Annotated[bool, Option("--unique", help="Evaluate no point twice.")] = False,
    record: Annotated[
        bool | None, Option(help="Keep every evaluation, and write them to evaluations.csv.")
    ] = None,
    journal: Annotated[
        Path | None, Option(help="A file that gets every evaluation as it returns.")
    ] = None,
    callback: Annotated[
        str | None, Option(metavar="FILE.py:NAME", help="A function of the run so far.")
    ] = None,
    keep: Annotated[
        str | None, Option(help="all, fronts (without the variables) or scores.  [default: all]")
    ] = None,
    archive: Annotated[
        bool, Option("--archive", help="Keep every non-dominated point, and write archive.csv.")
    ] = False,
    workers: Annotated[int | None, Option(help="Processes that evaluate a Python model.")] = None,
    timeout: Annotated[float | None, Option(help="Seconds until an evaluation is killed.")] = None,
    retries: Annotated[int | None, Option(help="Further tries of a failed evaluation.")] = None,
    catch: Annotated[
        list[str] | None,
        Option(metavar="ERROR", help="An error that only fails its trial. May be repeated."),
    ] = None,
    tile: Tile = None,
) -> None:
    """Run one algorithm on one problem with many seeds."""
    given = locals()
    from jaxmoea.cli import _running
    from jaxmoea.execution.runs._options import RUN_OPTIONS

    settings = _given(
        **{key: given[key] for key in (*RUN_OPTIONS, "seeds", "reference", "precision", "tile")}
    )
    settings["problems"] = {"name": problem, **_given(n_var=n_var, n_obj=n_obj)}
    settings["algorithms"] = {"name": algorithm, **_settings(option)}
    _keep_compiled_programs(context)
    _running.run_one(settings, out)


@app.command()
def study(
    context: typer.Context,
    file: Annotated[Path, Argument(help="The study, in TOML.")],
    out: Annotated[
        Path | None, Option(help="The results folder. Runs already in it are kept and reused.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only show the runs, compilations and memory.")
    ] = False,
    tile: Tile = None,
) -> None:
    """Run a study file, or finish one that was cut short."""
    from jaxmoea.cli import _running

    _keep_compiled_programs(context)
    if dry_run:
        _running.forecast_study(file, out, _given(tile=tile))
    elif out is None:
        raise ValueError("Say where the results go, with --out DIR.")
    else:
        _running.run_study(file, out, scheduler, _given(tile=tile))


@app.command()
def configure(
    context: typer.Context,
    file: Annotated[Path, Argument(help="The algorithm, its options and the problems, in TOML.")],
    out: Annotated[Path, Option(help="The folder for its tables. Scores in it are reused.")],
) -> None:
    """Search an algorithm's options, and validate the winner on fresh seeds."""
    from jaxmoea.cli._configuring import configure_file

    _keep_compiled_programs(context)
    configure_file(file, out)


@app.command()
def report(
    context: typer.Context,
    folder: Annotated[Path, Argument(help="A results folder, or a journal.")],
    out: Annotated[
        Path | None,
        Option(help="The report's folder.  [default: FOLDER; a journal's page goes beside it]"),
    ] = None,
    statistic: Annotated[str, Option(help="median or mean.")] = "median",
    baseline: Annotated[
        str | None,
        Option(
            metavar="LABEL",
            help="The algorithm that the tables test the others against.  [default: the study's]",
        ),
    ] = None,
    best_known: Annotated[
        bool | None,
        Option(help="Search for the best scores, and show the gaps.  [default: the study's]"),
    ] = None,
) -> None:
    """Write an HTML page from a journal, or with tables and figures from a results folder."""
    import jaxmoea as jm
    from jaxmoea.report._journal_page import write_journal_page

    if not folder.exists():
        raise ValueError(f"{folder} is not a jaxmoea results folder or journal: it does not exist.")
    if folder.is_file():
        if (statistic, baseline, best_known) != ("median", None, None):
            raise ValueError(
                "--statistic, --baseline and --best-known are for a results folder, "
                f"but {folder} is a file."
            )
        typer.echo(f"Wrote {write_journal_page(folder, out)}")
        return
    _keep_compiled_programs(context)
    page = jm.report.write_report(
        jm.load(folder),
        out or folder,
        statistic=statistic,
        baseline=baseline,
        best_known=best_known,
    )
    typer.echo(f"Wrote {page}")


@app.command("import")
def import_files(
    context: typer.Context,
    folder: Annotated[Path, Argument(help="A results folder that has the problem.")],
    files: Annotated[list[Path], Argument(help="Fronts: a file per run, or files of several.")],
    algorithm: Annotated[str, Option(help="The label of these runs.")],
    problem: Annotated[
        str | None, Option(help="The problem's label, if the folder has several.")
    ] = None,
    evaluations: Annotated[int | None, Option(help="The budget of each run.")] = None,
    negated: Annotated[
        bool, Option("--negated", help="The files hold maximized objectives with opposite signs.")
    ] = False,
    replace: Annotated[
        bool, Option("--replace", help="Replace the runs imported under this label before.")
    ] = False,
    columns: Columns = None,
    run_column: Annotated[
        str | None, Option(help="A column that tells the runs apart, by name or counting from 1.")
    ] = None,
    decimal: Decimal = None,
    header: Header = None,
) -> None:
    """Add another tool's runs to a results folder, to be scored and reported with the rest."""
    import jaxmoea as jm
    from jaxmoea.files._html import counted

    _keep_compiled_programs(context)
    results = jm.import_runs(
        folder,
        files,
        algorithm=algorithm,
        problem=problem,
        evaluations=evaluations,
        negated=negated,
        replace=replace,
        columns=None if columns is None else [name.strip() for name in columns.split(",")],
        run_column=run_column,
        decimal=decimal,
        header=header,
    )
    problem = problem or results.problems[0]
    sizes = results[problem, algorithm].mask.sum(axis=1)
    typer.echo(
        f"Imported {counted(len(sizes), 'run')} of {algorithm} on {problem}, with {sizes.min():,} "
        f"to {sizes.max():,} non-dominated points. Wrote {folder / 'runs.csv'}."
    )


@app.command()
def score(
    file: Annotated[Path, Argument(help="The points, as a text table or .npy; gz, bz2 or xz too.")],
    ref: Annotated[
        str | None, Option(help="The hypervolume's reference point, such as 4,4.")
    ] = None,
    front: Annotated[
        Path | None,
        Option(help="The true front, for IGD and its like. Columns are matched by name."),
    ] = None,
    ideal: Annotated[str | None, Option(help="The ideal point, for R2, such as 0,0.")] = None,
    maximize: Annotated[
        str | None, Option(help="The objectives to maximize, counting from 1, such as 2,3.")
    ] = None,
    columns: Columns = None,
    decimal: Decimal = None,
    header: Header = None,
    estimate: Annotated[
        bool, Option("--estimate", help="Estimate the hypervolume, for many objectives.")
    ] = False,
    per_set: Annotated[
        bool, Option("--per-set", help="Score each of FILE's sets (runs) instead of pooling them.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Score a front saved by any tool. Objectives are used as they are, without rescaling."""
    from jaxmoea.cli._score import Reading, printed, scores_of

    reading = Reading(decimal=decimal, header=header)
    scores = scores_of(file, ref, front, ideal, maximize, columns, reading, estimate, per_set)
    typer.echo(printed(scores, per_set, as_json))


@app.command()
def weights(
    context: typer.Context,
    objectives: Annotated[int, Option(help="The number of objectives.")],
    count: Annotated[int, Option(help="The number of weight vectors.")],
    p: Annotated[float | None, Option(help="Adapt them to the front sum(f^p) = 1.")] = None,
    method: Annotated[str, Option(help="gradient or nelder-mead.")] = "gradient",
) -> None:
    """Print weight vectors as CSV: a uniform design, adapted by paλ if --p is given."""
    import jax

    import jaxmoea as jm
    from jaxmoea.options._checks import whole_number
    from jaxmoea.weights._design import published_weights

    _keep_compiled_programs(context)
    rows = published_weights(
        whole_number("--objectives", objectives, 2), whole_number("--count", count, 2)
    )
    if p is not None:
        with jax.enable_x64(True):
            tuned = jax.device_get(jm.weights.pareto_adaptive(rows, p, method))
        scales = ", ".join(f"{scale:.5g}" for scale in tuned.scales)
        typer.echo(f"scales {scales}; hypervolume {tuned.hypervolume:.6f}", err=True)
        rows = tuned.weights
    typer.echo("\n".join(",".join(f"{weight:.10g}" for weight in row) for row in rows))


@app.command("list")
def list_names() -> None:
    """List the algorithms and the test problems."""
    import jaxmoea as jm

    def summary(item: object) -> str:
        return (type(item).__doc__ or "").splitlines()[0].replace("`", "")

    typer.echo("Algorithms")
    for name in jm.algorithms.names():
        typer.echo(f"  {name:<12}{summary(jm.algorithms.get(name))}")
    typer.echo("\nProblems (variables, objectives)")
    for name in jm.problems.names():
        problem = jm.problems.get(name)
        typer.echo(f"  {name:<15}{problem.n_var:>3}, {problem.n_obj}  {summary(problem)}")


@app.command("check-device")
def check_device(
    algorithm: Annotated[
        list[str] | None, Option(help="Only this one, instead of all. May be repeated.")
    ] = None,
    seeds: Annotated[int | None, Option(help="Runs on the device; 1,024 by default.")] = None,
    evaluations: Annotated[int, Option(help="The budget of a run.")] = 25_000,
    only: Annotated[
        str | None, Option(help="One of the two tables: algorithms, or the larger jobs.")
    ] = None,
) -> None:
    """Check the results on your GPU or TPU against the CPU's, and print a table of timings."""
    from jaxmoea.cli._device_check import report

    failed = 0
    for row in report(algorithm or [], evaluations, seeds, only):
        typer.echo(row.text)
        failed += not row.passed
    if failed:
        raise ValueError(f"{failed} row(s) failed the check. Please send us the table.")
