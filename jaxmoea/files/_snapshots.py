"""Telling snapshots of a run from separate runs, by their numbers of evaluations (NFE)."""

import itertools
from collections.abc import Sequence

# Runs with one budget end within a generation of it, and so differ by less than this factor.
_OVERSHOOT = 1.1


def _unclear(counts: Sequence[str | None]) -> ValueError:
    listed = ", ".join(count or "none" for count in counts[:8]) + ", ..." * (len(counts) > 8)
    return ValueError(
        f"its entries have NFE {listed}, so they may be separate runs or snapshots. Put a line "
        "such as //Seed=1 in each entry to say which run it belongs to."
    )


def _grows(counts: list[float]) -> bool:
    """The last snapshot may be written once more when the run ends."""
    steps = list(itertools.pairwise(counts[:-1]))
    return counts[0] < counts[-1] and all(before < after for before, after in steps)


def last_snapshots(nfe: Sequence[str | None], is_one_run: bool) -> list[int]:
    """Which entries end a run. `nfe` has None for those that do not give theirs.

    `is_one_run` says that the entries have the same seed.
    """
    every = list(range(len(nfe)))
    if len(set(nfe) - {None}) < 2:
        return every
    try:
        counts = [float(count or "") for count in nfe]
    except ValueError:
        raise _unclear(nfe) from None
    starts = [0, *(n for n in every[1:] if counts[n] < counts[n - 1]), len(counts)]
    runs = [counts[start:end] for start, end in itertools.pairwise(starts)]
    are_snapshots = all(map(_grows, runs))
    if max(counts) <= min(counts) * _OVERSHOOT and not (is_one_run and are_snapshots):
        if len(runs) == 1 and are_snapshots:
            raise _unclear(nfe)
        return every
    if not are_snapshots:
        raise _unclear(nfe)
    return [end - 1 for end in starts[1:]]
