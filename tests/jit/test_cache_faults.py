"""A faulty kernel cache costs a compilation, and nothing else."""

import errno

import numba
import pytest

from gsa_fast._jit import kernel

pytestmark = pytest.mark.compiled


def double(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    numba.config.reload_config()
    yield tmp_path
    monkeypatch.undo()
    numba.config.reload_config()


def is_loaded():
    function = kernel.compile_cached(double, "double")
    assert function(21) == 42
    return bool(function.stats.cache_hits)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("length", [0, 60])
def test_a_damaged_file_is_replaced(ending, length, cache):
    assert not is_loaded()
    (file,) = cache.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:length])
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_folder_that_is_over_its_quota(cache, monkeypatch):
    def refuse(*paths):
        raise OSError(errno.ENOSPC, "Disk quota exceeded")

    monkeypatch.setattr("os.replace", refuse)
    assert [is_loaded(), is_loaded()] == [False, False]


def test_machines_that_share_a_folder_share_no_file(cache, monkeypatch):
    monkeypatch.setattr(kernel, "_target", kernel._target.__wrapped__)
    assert not is_loaded()
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", lambda: "another")
    assert not is_loaded()
    assert len(list(cache.rglob("*.nbi"))) == 2
