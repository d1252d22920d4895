"""One HTML file that holds its data, its scripts and BokehJS."""

import importlib.resources
import os
from collections.abc import Sequence
from pathlib import Path

from jaxmoea.core.problem._display import goals
from jaxmoea.core.variables._schema import Schema
from jaxmoea.drawing._style import COLORS
from jaxmoea.files._html import counted
from jaxmoea.files._storage import atomic
from jaxmoea.page._designs import designs_of
from jaxmoea.page._progress import MOST_CURVES, progress_charts
from jaxmoea.page._runs import RunTable, points_that_fit

PAGE_NAME = "report.html"
# They share one scope, in this order.
_SCRIPTS = (
    *("dom", "columns", "selection", "plots", "scatter", "parallel"),
    *("controls", "table", "card", "progress", "failures", "explorer"),
)


def _script() -> str:
    assets = importlib.resources.files("jaxmoea.page") / "assets"
    return "\n".join((assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)


def _library() -> list[str]:
    from bokeh.util.paths import bokehjs_path

    folder = bokehjs_path() / "js"
    return [(folder / f"{name}.min.js").read_text("utf-8") for name in ("bokeh", "bokeh-api")]


def write_html(path: Path, package: str, template: str, /, **values: object) -> Path:
    """From one of a package's templates, which may use those of `assets`."""
    import jinja2

    loaders = jinja2.PackageLoader(package, "."), jinja2.PackageLoader("jaxmoea.page", "assets")
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders), autoescape=True, trim_blocks=True
    )
    environment.globals.update(script=_script, library=_library, colors=COLORS)
    text = environment.get_template(template).render(values)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as file:
        # The name of a file need not be valid Unicode.
        file.write(text.encode(errors="replace"))
    return path


def page_in(folder: str | os.PathLike[str]) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise TypeError(f"The report's folder must be a path, not {folder!r:.80}.")
    if Path(folder).is_file():
        raise ValueError(f"The report goes into a folder, but {folder} is a file.")
    return Path(folder, PAGE_NAME)


def write_page(
    path: Path, title: str, schema: Schema | None, runs: Sequence[RunTable], notes: Sequence[str]
) -> Path:
    """The page of one algorithm's runs on one problem. Without runs, it needs no schema."""
    values: dict[str, object] = {"title": title, "goals": schema and goals(schema), "notes": notes}
    if schema and runs:
        designs = designs_of(schema, runs, points_that_fit(schema))
        spent = counted(sum(run.evaluations for run in runs), "evaluation")
        progress = {
            "charts": progress_charts(schema, runs, designs.front),
            "curves": min(len(runs), MOST_CURVES),
            "runs": len(runs),
        }
        values |= {
            "spent": f"{counted(len(runs), 'run')}, {spent}" if len(runs) > 1 else spent,
            "notes": [*notes, *designs.notes],
            "data": designs.data | {"progress": progress},
        }
    return write_html(path, "jaxmoea.page", "runs.html.jinja", **values)
