"""What differs on Windows, shown with mocks."""

import os

import pytest

import gsa_fast as gsa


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
