import os

import jax
import pytest

from jaxmoea.cli._cache import _jax_setting
from jaxmoea.files._program_store import ProgramStore

key = lambda number: f"jit_f-{number:064x}"
names = lambda folder: {path.name for path in folder.iterdir()}


@pytest.fixture
def weights(cli, tmp_path):
    """Compiles or loads its programs as a new process would, with the cache in `folder`."""
    (tmp_path / "file").write_text("")

    def call(folder):
        jax.clear_caches()
        with _jax_setting("jax_compilation_cache_dir", folder and str(folder)):
            status, output, errors = cli("weights", "--objectives", 2, "--count", 3, "--p", 1)
        return status, errors.split("; ")[1], output.count("\n")

    return call


RIGHT = (0, "hypervolume 0.250000\n", 3)


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-20], lambda data: data[:99] + b"junk" + data[103:]],
)
def test_a_damaged_cache_heals_without_a_word(weights, tmp_path, monkeypatch, damage):
    cache = tmp_path / "cache"
    assert weights(cache) == RIGHT and names(cache)
    for path in cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert weights(cache) == RIGHT
    compiled = []
    monkeypatch.setattr(ProgramStore, "put", lambda _, key, program: compiled.append(key))
    assert weights(cache) == RIGHT and not compiled


@pytest.mark.slow
def test_a_folder_that_cannot_be_made_is_done_without(weights, tmp_path):
    assert weights(tmp_path / "file" / "cache") == RIGHT


def test_the_least_recently_used_programs_make_room(tmp_path):
    store = ProgramStore(tmp_path, 4000, folder_is_ours=False)
    for number in range(3):
        store.put(key(number), bytes(1000))
        os.utime(tmp_path / f"{key(number)}.jaxmoea", (number, number))
    assert store.get(key(0)) == bytes(1000)
    store.put(key(3), bytes(1000))
    store.put(key(4), bytes(5000))
    assert [number for number in range(5) if store.get(key(number))] == [0, 2, 3]


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("chosen", [True, False])
def test_only_our_own_files_are_evicted(weights, tmp_path, monkeypatch, chosen):
    cache = tmp_path / "cache"
    cache.mkdir()
    default = tmp_path if chosen else cache
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda *_, **__: str(default))
    others, of_jax, ours = {"notes.txt", "pip-cache"}, f"{key(1)}-cache", f"{key(2)}.jaxmoea"
    for name in (*others, of_jax, ours):
        (cache / name).write_bytes(bytes(2**20))
    with _jax_setting("jax_compilation_cache_max_size", 2**19):
        assert weights(cache if chosen else None) == RIGHT
    left = names(cache)
    assert others < left and ours not in left and (of_jax in left) == chosen
    assert any(name.endswith(".jaxmoea") for name in left)
