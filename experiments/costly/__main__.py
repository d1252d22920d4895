from experiments.common import publish_chosen
from experiments.costly import as_default, comparison, timing, workers

PARTS = {
    "beside-optuna": ("gp-hv.md", comparison),
    "seconds": ("gp-hv.md", timing),
    "as-default": ("gp-hv.md", as_default),
    "busy-workers": ("workers.md", workers),
}

if __name__ == "__main__":
    publish_chosen("Searches with few evaluations.", PARTS)
