"""MOEA/D-URAW: weights that start uniformly at random, and move by AWA's rule all along."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, PyTree

from jaxmoea.algorithms._moead._adapter import WeightAdapter
from jaxmoea.algorithms._moead._elite import collected, moved_to_sparsest
from jaxmoea.algorithms._moead._family import MOEAD
from jaxmoea.algorithms._moead._subproblems import Subproblems
from jaxmoea.core.algorithm._context import Context
from jaxmoea.core.values._population import Population
from jaxmoea.kernels import columns, when
from jaxmoea.operators import SBX, Operator
from jaxmoea.options import number, part, probability, size
from jaxmoea.pareto import archive_of, thin_by_sparsity

_CANDIDATES = 5000


class URAW(WeightAdapter[Population]):
    directions = True

    period: float = number(0.05, low=1e-6)
    finish: float = probability(0.9)
    moves: int | None = size(None)

    def first_weights(self, n_obj: int, count: int) -> Float[np.ndarray, "count n_obj"]:
        """The corners and the centre, and then each time the random vector furthest from them."""
        # NumPy keeps this generator's stream the same in all its releases.
        drawn = np.random.RandomState(0).random_sample((max(_CANDIDATES, count), n_obj))
        candidates = np.vstack([np.eye(n_obj), np.ones(n_obj), drawn])
        candidates /= candidates.sum(axis=1, keepdims=True)
        gaps, rows = np.full(len(candidates), np.inf), []
        for turn in range(count):
            rows.append(turn if turn <= n_obj else int(gaps.argmax()))
            gaps = np.minimum(gaps, ((candidates - candidates[rows[-1]]) ** 2).sum(axis=1))
        return candidates[rows]

    def start(self, subproblems: Subproblems) -> Population:
        return archive_of(subproblems.population, 2 * len(subproblems.weights))

    def adapt(
        self, subproblems: Subproblems, notes: Population, children: Population, context: Context
    ) -> tuple[Subproblems, Population]:
        count = len(subproblems.weights)
        moves, active = (
            min(self.moves or -(-count // 20), count - 1),
            context.progress < self.finish,
        )
        archive = when(active, lambda old: collected(old, children, subproblems, context), notes)

        def adjusted(current: Subproblems) -> Subproblems:
            members = columns(current.offsets(context.ordinary(current.population)))
            staying = thin_by_sparsity(members, jnp.ones(count, bool), count - moves)
            return moved_to_sparsest(current, members, staying, archive, moves)[0]

        return when(active & context.crosses(self.period), adjusted, subproblems), archive

    def working_values(self, count: int, n_var: int, n_obj: int) -> int:
        return 10 * count * (n_var + 4 * n_obj)


class MOEADURAW(MOEAD):
    """MOEA/D-URAW (Farias et al., 2018): uniformly random weights, which move to sparse places.

    Use it for irregular fronts, with any `pop_size`. At intervals, the most crowded subproblems
    give way to the sparsest points of an archive of `2 * pop_size`. It takes the options of
    `MOEAD`, and those below. `neighbors` defaults to 10% of `pop_size`.

    Args:
        period: The share of the budget between adjustments.
        finish: The share of the budget after which the weights stay as they are.
        moves: Subproblems moved per adjustment; 5% of `pop_size` by default.

    References:
        L. R. C. Farias, P. H. M. Braga, H. F. Bassani and A. F. R. Araújo. "MOEA/D with uniformly
        randomly adaptive weights." Genetic and Evolutionary Computation Conference (GECCO), 2018.

    Examples:
        >>> import jaxmoea as jm
        >>> algorithm = jm.MOEADURAW(pop_size=20, moves=2)
        >>> result = jm.minimize("zdt3", algorithm, generations=10)
        >>> result.diagnostics["weights"].shape
        (1, 20, 2)
    """

    name = "moead-uraw"

    neighbors: int | None = size(None, low=2)
    locality: float = probability(0.9)
    replacements: int | None = size(2, optional=True)
    crossover: Operator = part(SBX(rate=1.0, bounded=False), Operator)
    adapter: WeightAdapter[PyTree] = part(URAW(), WeightAdapter)
