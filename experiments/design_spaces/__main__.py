from experiments.common import publish_chosen
from experiments.design_spaces import known_fronts

PARTS = {"known-fronts": ("variables.md", known_fronts)}

if __name__ == "__main__":
    publish_chosen("The default on variables of other kinds.", PARTS)
