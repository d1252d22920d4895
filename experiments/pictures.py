"""Run the manual's page of JAX models, and draw its pictures."""

import re
from typing import Any

from matplotlib.figure import Figure

from experiments.common import ROOT

# By picture: the page's variable that holds the front, and the two objectives.
FRONTS = {
    "network": ("networks", "Loss on the first surface", "Loss on the second"),
    "controller": ("controllers", "Squared angle, integrated", "Squared torque, integrated"),
    "policy": ("policies", "Progress", "Minus the fuel used"),
}


def main() -> None:
    page = (ROOT / "docs" / "jax-models.md").read_text(encoding="utf-8")
    found: dict[str, Any] = {}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)), found)
    for name, (variable, across, up) in FRONTS.items():
        figure = Figure((4.4, 3.2), layout="constrained")
        figure.add_subplot(xlabel=across, ylabel=up).plot(*found[variable].T, "o", color="#0072B2")
        figure.savefig(ROOT / "docs" / "images" / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
