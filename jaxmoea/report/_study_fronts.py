"""The fronts of one problem of a study, for the page's linked views."""

from jaxmoea.engine._comparison import Results, schema_of_problem, some_runs
from jaxmoea.engine._result import run_table
from jaxmoea.files._html import counted
from jaxmoea.page._designs import Designs, designs_of
from jaxmoea.page._runs import points_that_fit, runs_that_fit

# The problems share them, so that a large study's page stays light.
_CELLS_IN_ALL = 1_000_000


def fronts_of(results: Results, problem: str, pop_sizes: dict[str, int]) -> Designs | None:
    """Of the first runs of each algorithm in `pop_sizes`. One that kept no fronts has size 0."""
    if not (sizes := {name: size for name, size in pop_sizes.items() if size}):
        return None
    schema = schema_of_problem(results, problem)
    room = points_that_fit(schema, _CELLS_IN_ALL // len(results.problems))
    one_each = sum(sizes.values())
    count = runs_that_fit(room, one_each)
    cells = {name: some_runs(results, (problem, name), 0, count) for name in sizes}
    runs = [
        run_table(result, run)._replace(algorithm=name)
        for name, result in cells.items()
        for run in range(len(result))
    ]
    if not any(len(run.table) for run in runs):
        return None
    designs = designs_of(schema, runs, max(room, one_each))
    if any(len(results.scores(problem, name)["seed"]) > count for name in sizes):
        designs.notes.insert(0, f"These are from each algorithm's first {counted(count, 'run')}.")
    return designs
