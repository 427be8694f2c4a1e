"""What differs on Windows, shown with mocks."""

import ctypes
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
from scipy import LowLevelCallable

import gsa_fast as gsa
from gsa_fast._engine.models import programs


def linear(x):
    return x[0] + 2 * x[1]


def hold_open(path, refused, monkeypatch):
    """Refuse some of the attempts to replace a file, and return the list of them all."""
    replace, tries = os.replace, []

    def held_open(source, target):
        if os.path.basename(target) == path.name:
            tries.append(target)
            if len(tries) - 1 in refused:
                raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held_open)
    monkeypatch.setattr("gsa_fast._base.files._WAITS", [0] * 7)
    monkeypatch.setattr("gsa_fast._engine.study.checkpoints._SAVE_SECONDS", 0)
    monkeypatch.setattr("gsa_fast._engine.study.checkpoints._SAVE_SHARE", 0)
    return tries


@pytest.mark.parametrize("refused", [range(3), range(1, 20)], ids=["briefly", "over several saves"])
def test_a_reader_that_has_the_checkpoint_open(refused, unit3, tmp_path, monkeypatch):
    tries = hold_open(path := tmp_path / "study.gsa", refused, monkeypatch)
    result = gsa.sobol(linear, unit3, 256, checkpoint=path, rng=0)
    assert len(tries) > refused[-1]
    assert gsa.load(path).result().to_dict() == result.to_dict()
    assert os.listdir(tmp_path) == [path.name]


def test_a_reader_that_never_lets_go_does_not_cost_the_result(unit3, tmp_path, monkeypatch):
    hold_open(path := tmp_path / "study.gsa", range(1, 10**9), monkeypatch)
    with pytest.warns(gsa.GsaWarning, match="Cannot save.*lacks the last runs"):
        assert gsa.sobol(linear, unit3, 256, checkpoint=path, rng=0).n == 256


@pytest.mark.skipif(os.name != "posix", reason="the mock ends a POSIX process group")
def test_a_timeout_ends_the_whole_tree_of_processes(unit3, monkeypatch):
    calls = []

    def taskkill(args, **options):
        calls.append(args[:-1])
        os.killpg(int(args[-1]), signal.SIGKILL)

    monkeypatch.setattr(programs, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(subprocess, "run", taskkill)
    with pytest.raises(gsa.FailedRunError, match="no answer within"):
        gsa.sobol(gsa.Command([sys.executable, "-c", "import time; time.sleep(60)"], timeout=0.2), unit3, 4)
    assert calls == [["taskkill", "/F", "/T", "/PID"]]


def test_scipy_calls_an_int_a_long(unit3, monkeypatch):
    function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    model = LowLevelCallable(function(lambda k, x: linear(x)), signature="double (long, double *)")
    if ctypes.sizeof(ctypes.c_long) > ctypes.sizeof(ctypes.c_int):
        with pytest.raises(TypeError, match=r"signature double\(long"):
            gsa.CModel(model)
    monkeypatch.setattr(ctypes, "c_long", ctypes.c_int)
    assert gsa.sobol(model, unit3, 256, rng=0).total_order == pytest.approx([0.2, 0.8, 0], abs=0.01)
