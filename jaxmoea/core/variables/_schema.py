"""What it takes to show a problem's points under the user's names, without its functions."""

import dataclasses
from collections.abc import Iterable

import jax
import numpy as np
from jaxtyping import Float, PyTree

from jaxmoea.core.variables._codecs import Codec
from jaxmoea.core.variables._exact_points import ExactPoints
from jaxmoea.core.variables._variables import Variables, design_of
from jaxmoea.files._json import JsonTable


@dataclasses.dataclass(frozen=True, eq=False)
class Schema:
    n_var: int
    maximize: tuple[bool, ...]
    objective_names: tuple[str, ...] | None = None
    variables: Variables | None = None
    in_python: bool = False
    exact: ExactPoints | None = None

    @property
    def objective_titles(self) -> list[str]:
        numbered = (f"f{j + 1}" for j in range(len(self.maximize)))
        return list(self.objective_names or free_titles(numbered, self.variable_titles))

    @property
    def variable_titles(self) -> list[str]:
        if self.variables is not None:
            return self.variables.titles
        return free_titles((f"x{j + 1}" for j in range(self.n_var)), self.objective_names or ())

    @property
    def conditional_titles(self) -> set[str]:
        return set(self.variables.titles_where(lambda _, needs: needs) if self.variables else ())

    def titles_of(self, kind: type[Codec]) -> set[str]:
        named = self.variables
        return set(named.titles_where(lambda part, _: isinstance(part, kind)) if named else ())

    def own_title(self, title: str) -> str:
        """Of a column that we add, which makes way for the user's names."""
        return free_titles([title], [*self.variable_titles, *self.objective_titles])[0]

    def as_received(self, X: np.ndarray) -> np.ndarray:
        """A copy of some points, with the numbers that the model gets for them."""
        return self.exact.of(X) if self.exact else np.array(X, float if self.in_python else None)

    def designs(self, X: Float[np.ndarray, "points n_var"]) -> list[PyTree]:
        return [design_of(self.variables, x, self.in_python) for x in self.as_received(X)]

    def variable_columns(self, X: Float[np.ndarray, "points n_var"]) -> dict[str, np.ndarray]:
        X = self.as_received(X)
        cells = X.T if self.variables is None else self.variables.cells(X)
        return dict(zip(self.variable_titles, cells, strict=True))

    def active_cells(self, x: Float[np.ndarray, " n_var"]) -> dict[str, object]:
        """One point's row of a table, without its inactive variables."""
        row = {title: cells[0] for title, cells in self.variable_columns(x[None]).items()}
        conditional = self.conditional_titles
        inactive = {t for t in conditional if isinstance(row[t], float) and np.isnan(row[t])}
        return {title: cell for title, cell in row.items() if title not in inactive}

    def objective_columns(self, F: Float[np.ndarray, "points n_obj"]) -> dict[str, np.ndarray]:
        return dict(zip(self.objective_titles, F.T, strict=True))

    def described(self) -> JsonTable:
        """As plain data; empty for a problem that names nothing."""
        described: JsonTable = {}
        if self.objective_names is not None:
            described["objective_names"] = list(self.objective_names)
        if self.variables is not None:
            described |= {"variables": self.variables.described(), "in_python": self.in_python}
        return described

    @staticmethod
    def from_fingerprint(entry: JsonTable) -> "Schema":
        """From `n_var`, `maximize` and what `described` gave."""
        names, variables = entry.get("objective_names"), entry.get("variables")
        return Schema(
            entry["n_var"],
            tuple(entry["maximize"]),
            names and tuple(names),
            variables and Variables.from_description(variables),
            entry.get("in_python", False),
        )

    def on_host(self) -> "Schema":
        return dataclasses.replace(self, variables=jax.device_get(self.variables))


def free_titles(titles: Iterable[str], taken: Iterable[str]) -> list[str]:
    """Each title, with as many underscores after it as set it apart."""
    used, free = set(taken), []
    for title in titles:
        while title in used:
            title += "_"
        used.add(title)
        free.append(title)
    return free
