"""File systems and file browsers that are not ours."""

import errno
import fcntl
import json
import os

import filelock
import pytest

import jaxmoea as jm
from jaxmoea.files import _lock

STUDY = {"problems": {"name": "zdt1", "n_var": 5}, "algorithms": jm.NSGA2(12), "generations": 2}
APPLE_DOUBLE = b"\0\5\26\7"


def test_side_files_are_ignored_everywhere(model):
    out, package = model.parent / "out", model.parent / "parts"
    for folder, name in ((out, ".DS_Store"), (package, "._part.py"), (package, "__init__.py")):
        folder.mkdir(exist_ok=True)
        (folder / name).write_bytes(APPLE_DOUBLE * name.startswith("."))
    model.write_text(f"{model.read_text()}\ndef unused():\n    import parts\n")
    study = STUDY | {"problems": f"{model}:problem"}
    jm.run_study(study, out)
    (out / "checkpoints").mkdir()
    for path in [*out.rglob("*"), out / "checkpoints" / "a.npz"]:
        path.with_name(f"._{path.name}").write_bytes(APPLE_DOUBLE)
    assert len(jm.load(out).to_frame()) == 1
    assert len(jm.run_study(study | {"seeds": 2}, out).to_frame()) == 2


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, 524])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(_lock, "_LEASE_SECONDS", 0.6)


def test_without_flock_a_dead_writer_on_another_host_holds_nothing_up(no_flock, tmp_path):
    with _lock.sole_writer(tmp_path):
        claim = (tmp_path / _lock.LEASE_NAME).read_text()
    elsewhere = [f"{line}-2" if line.startswith("host=") else line for line in claim.splitlines()]
    assert elsewhere != claim.splitlines()
    (tmp_path / _lock.LEASE_NAME).write_text("\n".join(elsewhere) + "\n")
    assert len(jm.run_study(STUDY, tmp_path).to_frame()) == 1


@pytest.mark.first_case_only
def test_without_flock_a_live_writer_is_still_respected(no_flock, tmp_path, monkeypatch):
    monkeypatch.setattr(_lock, "_LEASE_SECONDS", 1.5)
    lease = filelock.SoftFileLease(
        tmp_path / _lock.LEASE_NAME, lease_duration=1.5, heartbeat_interval=0.05
    )
    with lease, pytest.raises(jm.StoreError, match="Another process"):
        jm.run_study(STUDY, tmp_path)


def test_a_later_revision_is_refused(tmp_path):
    jm.run_study(STUDY, tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["cells"][0]["settings"]["algorithm"]["revision"] = 9
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(jm.StoreError, match="newer jaxmoea"):
        jm.run_study(STUDY, tmp_path)
