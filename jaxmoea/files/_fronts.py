"""Reading a front from a file."""

import os
import re
import warnings
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxmoea.files._contents import Request, read_contents
from jaxmoea.files._run_tables import Titles


def read_front(
    path: str | os.PathLike[str],
    n_obj: int | None = None,
    *,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    header: bool | None = None,
) -> Float[np.ndarray, "points n_obj"]:
    """The `(points, n_obj)` numbers in a text table or an `.npy` file, compressed or not.

    The delimiter, decimal mark, encoding, header, comments and index column are recognized. Where
    a file could be read two ways, a `ValueError` names the line and the argument that settles it.
    A file of several sets of points, such as one per run, is pooled with a warning.

    Args:
        path: The file.
        n_obj: How many objectives to expect. It tells an index column from an objective.
        columns: The objectives' column names, or their positions counting from 1.
        decimal: "." or ",".
        header: Whether a first row that holds only numbers is a header.
    """
    return _pooled(path, Request(n_obj, columns, decimal, header, every_snapshot=True))


def read_true_front(path: str | os.PathLike[str], titles: Titles) -> Float[np.ndarray, "n n_obj"]:
    """For a problem: columns with its objectives' names are taken in their order."""
    try:
        return _pooled(path, Request(len(titles.objectives), titles=titles, every_snapshot=True))
    except ValueError as error:
        cause, *advice = re.split(r"(?<=\.) (?=[^.]* --[a-z])", str(error), maxsplit=1)
        if not advice:
            raise
        # An entry has none of the command line's flags.
        raise ValueError(
            f"{cause} Put the objectives' names {list(titles.objectives)} above their columns, "
            "and write numbers with a decimal point."
        ) from None


def _pooled(path: str | os.PathLike[str], request: Request) -> Float[np.ndarray, "points n_obj"]:
    contents = read_contents(path, request)
    if contents.n_sets > 1:
        warnings.warn(
            f"{path}: pooled its {contents.n_sets} sets of points into one.",
            RuntimeWarning,
            stacklevel=3,
        )
    return contents.points
