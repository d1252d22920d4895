"""The progress bar."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_SECONDS_BETWEEN_LINES = 10
_SECONDS_BETWEEN_DRAWINGS = 0.2

# Adds finished runs.
Advance = Callable[[float], None]


def progress_bar(total: int, shown: bool) -> contextlib.AbstractContextManager[Advance]:
    if not shown or not total:
        return contextlib.nullcontext(lambda _: None)
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return _in_a_notebook(total) if hasattr(shell, "kernel") else _in_a_terminal(total)


@contextlib.contextmanager
def _in_a_notebook(total: int) -> Iterator[Advance]:
    """Plain HTML, since widgets would need another package."""
    done, began = 0.0, time.monotonic()

    def picture() -> dict[str, str]:
        text = f"{int(round(done, 3))}/{total} runs, {time.monotonic() - began:.0f} s"
        bar = f'<progress max="{total}" value="{round(done, 3):g}"></progress>'
        return {"text/plain": text, "text/html": f"{bar} {text}"}

    handle, drawn = (
        sys.modules["IPython"].display.display(picture(), raw=True, display_id=True),
        began,
    )

    def advance(runs: float) -> None:
        nonlocal done, drawn
        done += runs
        if time.monotonic() - drawn > _SECONDS_BETWEEN_DRAWINGS:
            handle.update(picture(), raw=True)
            drawn = time.monotonic()

    try:
        yield advance
    finally:
        handle.update(picture(), raw=True)


@contextlib.contextmanager
def _in_a_terminal(total: int) -> Iterator[Advance]:
    """Logs get a line now and then instead of a bar."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "runs",
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console) as bar:
        task = bar.add_task("", total=total)
        done = 0.0
        printed = time.monotonic()

        def advance(runs: float) -> None:
            nonlocal done, printed
            done += runs
            bar.update(task, completed=round(done, 3))
            if not console.is_terminal and time.monotonic() - printed > _SECONDS_BETWEEN_LINES:
                console.print(f"{int(done)}/{total} runs", highlight=False)
                printed = time.monotonic()

        yield advance
