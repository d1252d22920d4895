"""The named members of the MOEA/D family: the same algorithm with other parts and defaults."""

from jaxtyping import PyTree

from jaxmoea.algorithms._moead._adapter import WeightAdapter
from jaxmoea.algorithms._moead._awa import AWA
from jaxmoea.algorithms._moead._family import MOEAD
from jaxmoea.algorithms._moead._gradient import HypervolumeGradient
from jaxmoea.algorithms._moead._pareto_adaptive import ApaLambda, PaLambda
from jaxmoea.operators import DifferentialEvolution, Mixture, Operator
from jaxmoea.options import choice, flag, part, probability, size


class MOEADDE(MOEAD):
    """MOEA/D-DE (Li and Zhang, 2009): differential evolution, and at most two replacements."""

    name = "moead-de"

    locality: float = probability(0.9)
    replacements: int | None = size(2, optional=True)
    shuffle: bool = flag(True)
    crossover: Operator = part(DifferentialEvolution(), Operator)


class PaLambdaMOEAD(MOEADDE):
    """paλ-MOEA/D (Jiang et al., 2011): weights scaled to suit the front `sum(f ** p) = 1`.

    It adapts when an archive first holds twice `pop_size` non-dominated points. Its adapter adds:

    Args:
        tuner: "nelder-mead", as published, or "gradient".
        steps: The tuner's steps, as for `weights.pareto_adaptive`.
        interval: Adapt only every this many generations, so that a batch on an accelerator
            gathers its adaptations into few.
        readapt: Begin a new archive every this many generations, and adapt again when it is full.
    """

    name = "pal-moead"

    adapter: WeightAdapter[PyTree] = part(PaLambda(), WeightAdapter)


class ApaLambdaMOEAD(MOEADDE):
    """apaλ-MOEA/D (Jiang, Zhang and Ong, 2011): weights for the front `f1 ** p1 + f2 ** p2 = 1`.

    For two objectives. It takes paλ's `interval` and `readapt`, but without `readapt` it begins
    its archive only halfway through the budget.

    Args:
        theta: The relaxing parameter of the fit.
    """

    name = "apal-moead"

    crossover: Operator = part(DifferentialEvolution(rate=0.25), Operator)
    adapter: WeightAdapter[PyTree] = part(ApaLambda(), WeightAdapter)


class MOEADAWA(MOEAD):
    """MOEA/D-AWA (Qi et al., 2014): late in the run, crowded subproblems move to sparse places.

    `neighbors` and `replacements` default to 10% and 1% of `pop_size`. Its adapter adds:

    Args:
        warm_up: The share of the budget before weights may move.
        interval: Generations between adjustments.
        moves: Subproblems moved per adjustment; 5% of `pop_size` by default.
    """

    name = "moead-awa"

    neighbors: int | None = size(None, low=2)
    locality: float = probability(0.9)
    adapter: WeightAdapter[PyTree] = part(AWA(), WeightAdapter)

    @property
    def _cap(self) -> int:
        return self.replacements or -(-self.pop_size // 100)


class GradMOEAD(MOEADDE):
    """MOEA/D that re-tunes every weight by hypervolume gradient on a front learned as it runs.

    Children come from SBX or DE, a generation at a time. Once the
    search has settled, each tuning normalizes the objectives, fits a `weights.LearnedFront` to the
    population, moves the weights that earn least to where they earn most, and then takes Adam
    steps. Times are shares of the budget. Its adapter adds:

    Args:
        warm_up: The earliest time of the first tuning; 1 keeps the weights fixed.
        period: The time between tunings.
        release: From this time the extreme points may move inwards too; 1 keeps them.
        finish: The latest time of a tuning. After it the solutions converge on their rays.
        settled: The relative gain per period below which a subproblem has settled. The first
            tuning waits for three quarters of them, or until time 0.7.
        reference: The hypervolume's reference point, with the front scaled to [0, 1].
        steps: Gradient steps per tuning.
        learning_rate: Their first size, as a share of the spacing between weights.
        moves: The most weights moved per tuning. With over two objectives and over 512
            individuals, none are.
        overreach: How far beyond the edges of the known front weights may aim.
    """

    name = "grad-moead"

    update: str = choice("batched", "sequential")
    shuffle: bool = flag(False)
    crossover: Operator = part(Mixture(share=0.6), Operator)
    adapter: WeightAdapter[PyTree] = part(HypervolumeGradient(), WeightAdapter)
