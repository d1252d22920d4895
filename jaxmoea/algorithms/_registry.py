"""Algorithms by name."""

from jaxmoea.algorithms._adaptive._algorithm import AdaptiveHV
from jaxmoea.algorithms._adaptive._ascent import HVAscent
from jaxmoea.algorithms._age_moea2 import AGEMOEA2
from jaxmoea.algorithms._ar_moea._algorithm import ARMOEA
from jaxmoea.algorithms._ccmo import CCMO
from jaxmoea.algorithms._dmea import DMEA, IDMEA
from jaxmoea.algorithms._gde3 import GDE3
from jaxmoea.algorithms._gp_hv._algorithm import GPHV
from jaxmoea.algorithms._haea import HAEA, MoHAEA
from jaxmoea.algorithms._ibea import IBEA
from jaxmoea.algorithms._mo_cma_es import MOCMAES
from jaxmoea.algorithms._moead._adaw import AdaW
from jaxmoea.algorithms._moead._family import MOEAD
from jaxmoea.algorithms._moead._grad_moead import GradMOEAD
from jaxmoea.algorithms._moead._uraw import MOEADURAW
from jaxmoea.algorithms._moead._variants import (
    MOEADAWA,
    MOEADDE,
    ApaLambdaMOEAD,
    PaLambdaMOEAD,
)
from jaxmoea.algorithms._myde import ApaEpsilonMyDE, PaEpsilonMyDE
from jaxmoea.algorithms._nsga2 import NSGA2, NSGA2DE
from jaxmoea.algorithms._nsga3 import NSGA3
from jaxmoea.algorithms._rvea._algorithm import RVEA
from jaxmoea.algorithms._rvea._regenerating import RVEAStar
from jaxmoea.algorithms._sms_emoa import SMSEMOA
from jaxmoea.algorithms._spea2 import SPEA2
from jaxmoea.core.algorithm._algorithm import AnyAlgorithm
from jaxmoea.options._checks import look_up, whole_number

_CLASSES: tuple[type[AnyAlgorithm], ...] = (
    AdaptiveHV,
    *(NSGA2, NSGA2DE, NSGA3, SPEA2, RVEA),
    *(MOEAD, MOEADDE, MOEADAWA, PaLambdaMOEAD, ApaLambdaMOEAD, GradMOEAD),
    *(AdaW, MOEADURAW, ARMOEA, RVEAStar),
    *(PaEpsilonMyDE, ApaEpsilonMyDE, HAEA, MoHAEA, DMEA, IDMEA),
    *(SMSEMOA, AGEMOEA2, GDE3, IBEA, MOCMAES, CCMO),
    *(HVAscent, GPHV),
)
_BY_NAME = {cls.name: cls for cls in _CLASSES}
DEFAULT = "default"
_LEAST_SIZE = 4


def names() -> list[str]:
    """The names of all built-in algorithms. `get` accepts these, and "default".

    Examples:
        >>> import jaxmoea as jm
        >>> "nsga2" in jm.algorithms.names()
        True
    """
    return list(_BY_NAME)


def get(name: str, **options: object) -> AnyAlgorithm:
    """Build a built-in algorithm by its name.

    Args:
        name: One of `names()`, or "default". Case, hyphens, underscores and slashes do not matter.
        **options: The options of its class. Those of a part, such as the crossover, go in a
            dictionary.

    Raises:
        ValueError: If there is no such algorithm. The message suggests the nearest names.

    Examples:
        >>> import jaxmoea as jm
        >>> algorithm = jm.algorithms.get("MOEA/D", pop_size=105, crossover={"eta": 15})
        >>> algorithm.name, algorithm.pop_size, float(algorithm.crossover.eta)
        ('moead', 105, 15.0)
    """
    return look_up("algorithm", name, _BY_NAME | {DEFAULT: AdaptiveHV})(**options)


def is_default(name: object) -> bool:
    return isinstance(name, str) and name.strip().lower() == DEFAULT


def default_name(n_obj: int) -> str:
    return HAEA.name if n_obj == 1 else AdaptiveHV.name


def sized_for(algorithm: AnyAlgorithm, budget: int | None, start: int, noisy: bool) -> AnyAlgorithm:
    """An algorithm whose `pop_size` nobody chose, with one that a small budget can pay for."""
    if budget is None:
        return algorithm
    # A noisy run spends a generation on measuring its answer again, which gp-hv can ill afford.
    is_noisy_gp = noisy and isinstance(algorithm, GPHV)
    if budget >= algorithm.pop_size and not is_noisy_gp:
        return algorithm
    whole_number("evaluations", budget, 2)
    # These two need no generations. The others need some to search at all.
    is_steady = isinstance(algorithm, AdaptiveHV | GPHV) and not is_noisy_gp
    size = budget if is_steady else max(budget // 4, _LEAST_SIZE, start)
    return algorithm.replace(pop_size=min(size, budget, algorithm.pop_size))
