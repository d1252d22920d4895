import argparse

from experiments.common import publish
from experiments.costly import as_default, comparison, timing, workers

PARTS = {
    "beside-optuna": ("gp-hv.md", comparison),
    "seconds": ("gp-hv.md", timing),
    "as-default": ("gp-hv.md", as_default),
    "busy-workers": ("workers.md", workers),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Searches with few evaluations.")
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--save", action="store_true", help="update the manual")
    given = parser.parse_args()
    page, part = PARTS[given.part]
    publish(page, given.part, part.summary(), given.save)
