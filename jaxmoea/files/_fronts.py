"""Reading a front from a file."""

import os
import warnings
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxmoea.files._contents import Request, read_contents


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
    contents = read_contents(path, Request(n_obj, columns, decimal, header, every_snapshot=True))
    if contents.n_sets > 1:
        warnings.warn(
            f"{path}: pooled its {contents.n_sets} sets of points into one.",
            RuntimeWarning,
            stacklevel=2,
        )
    return contents.points
