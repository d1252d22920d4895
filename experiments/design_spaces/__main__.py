import argparse

from experiments.common import publish
from experiments.design_spaces import known_fronts

PARTS = {"known-fronts": ("variables.md", known_fronts)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The default on variables of other kinds.")
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--save", action="store_true", help="update the manual")
    given = parser.parse_args()
    page, part = PARTS[given.part]
    publish(page, given.part, part.summary(), given.save)
