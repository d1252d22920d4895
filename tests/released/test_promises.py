"""Programs written for a release keep working, and its stored samples are never regenerated."""

import json

import pytest

from tests.released.compatibility import breaks
from tests.released.interface import interface
from tests.released.snapshot import ROOT, SNAPSHOTS, full_name, sample_checksums, snapshot_of

# Releases are named, so that losing a snapshot fails the tests rather than skips them.
RELEASES = sorted({"71ead45", "f189592", *(path.stem for path in SNAPSHOTS.glob("*.json"))})


@pytest.fixture(params=RELEASES)
def release(request):
    return json.loads((SNAPSHOTS / f"{request.param}.json").read_text(encoding="utf-8"))


def test_todays_interface_accepts_all_that_the_release_did(release):
    faults = breaks(release["interface"], interface())
    assert not faults, "\n".join(faults)


def test_the_stored_samples_are_the_released_bytes(release):
    today = sample_checksums(ROOT)
    assert release["samples"]
    for folder, checksums in release["samples"].items():
        assert today.get(folder) == checksums


@pytest.mark.slow
def test_the_snapshot_is_that_of_the_released_commit(release):
    if full_name(release["commit"]) is None:
        pytest.skip(f"the git history of this copy does not reach {release['commit'][:7]}")
    assert snapshot_of(release["commit"]) == release
