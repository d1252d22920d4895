"""The algorithms, and the bases to build more on.

Each class is also available at the top level, as in `jaxmoea.NSGA2`.
"""

from jaxmoea.algorithms._adaptive._algorithm import AdaptiveHV
from jaxmoea.algorithms._adaptive._ascent import HVAscent
from jaxmoea.algorithms._age_moea2 import AGEMOEA2
from jaxmoea.algorithms._ar_moea._algorithm import ARMOEA
from jaxmoea.algorithms._ccmo import CCMO
from jaxmoea.algorithms._dmea import DMEA, IDMEA
from jaxmoea.algorithms._elitist import Elitist, Survivors
from jaxmoea.algorithms._gde3 import GDE3
from jaxmoea.algorithms._gp_hv._algorithm import GPHV
from jaxmoea.algorithms._guided import Guided
from jaxmoea.algorithms._haea import HAEA, MoHAEA
from jaxmoea.algorithms._ibea import IBEA
from jaxmoea.algorithms._mo_cma_es import MOCMAES
from jaxmoea.algorithms._moead._adapter import WeightAdapter
from jaxmoea.algorithms._moead._adaw import AdaW
from jaxmoea.algorithms._moead._family import MOEAD
from jaxmoea.algorithms._moead._grad_moead import GradMOEAD
from jaxmoea.algorithms._moead._subproblems import Subproblems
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
from jaxmoea.algorithms._registry import get, names
from jaxmoea.algorithms._rvea._algorithm import RVEA
from jaxmoea.algorithms._rvea._regenerating import RVEAStar
from jaxmoea.algorithms._sms_emoa import SMSEMOA
from jaxmoea.algorithms._spea2 import SPEA2

__all__ = [
    "AGEMOEA2",
    "ARMOEA",
    "CCMO",
    "DMEA",
    "GDE3",
    "GPHV",
    "HAEA",
    "IBEA",
    "IDMEA",
    "MOCMAES",
    "MOEAD",
    "MOEADAWA",
    "MOEADDE",
    "MOEADURAW",
    "NSGA2",
    "NSGA2DE",
    "NSGA3",
    "RVEA",
    "SMSEMOA",
    "SPEA2",
    "AdaW",
    "AdaptiveHV",
    "ApaEpsilonMyDE",
    "ApaLambdaMOEAD",
    "Elitist",
    "GradMOEAD",
    "Guided",
    "HVAscent",
    "MoHAEA",
    "PaEpsilonMyDE",
    "PaLambdaMOEAD",
    "RVEAStar",
    "Subproblems",
    "Survivors",
    "WeightAdapter",
    "get",
    "names",
]
