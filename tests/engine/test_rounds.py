"""Every method is one kind of study: it can be asked and told, saved at any moment, killed and resumed."""

import os
import pickle
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gsa_fast as gsa
from gsa_fast import designs
from gsa_fast.testfunctions import TestFunction as Function

DATA = Path(__file__).parents[1] / "data"
SMALL, WIDE = gsa.Problem.unit(4), gsa.Problem.unit(40)
LINKED = gsa.Problem(
    dict.fromkeys(SMALL.names, (0, 1)), correlation=gsa.Correlation({("x1", "x4"): 0.6}, kind="spearman")
)


def model(x):
    """Take one point or many. The rare step makes the searches trace their effects."""
    return x.T[0] + 2 * x.T[1] * x.T[3] + 3 * (x.T[-2] > 0.99)


def compared(f, **options):
    function = Function("own", f, SMALL, np.full(4, 0.25), np.full(4, 0.25))
    return gsa.convergence(function, [16, 64], replicas=3, estimators=["saltelli", "owen"], **options)


METHODS = {
    "sobol": partial(gsa.sobol, problem=SMALL, n=256),
    "winding": partial(gsa.sobol, problem=SMALL, n=256, estimator="saltenis", design=designs.Winding(True)),
    "rbd": partial(gsa.rbd_fast, problem=SMALL, n=1501),
    "morris": partial(gsa.morris, problem=SMALL, n=256),
    "kucherenko": partial(gsa.sobol, problem=LINKED, n=256),
    "shapley": partial(gsa.shapley, problem=LINKED, n=256),
    "screen": partial(gsa.screen, problem=WIDE, n=32),
    "adaptive": partial(gsa.adaptive_totals, problem=WIDE, budget=41 * 128),
    "lo-piano": partial(gsa.adaptive_totals, problem=SMALL, budget=1500, scheme="lo-piano"),
    "subsets": partial(gsa.subset_indices, problem=SMALL, n=256, subsets=[["x2", "x4"], ["x1"]]),
    "fixing": partial(gsa.fixing_error, problem=SMALL, n=512, fixed={"x4": 0.5}),
    "dimension": partial(gsa.effective_dimension, problem=SMALL, n=64),
    "convergence": compared,
    "surrogate": partial(gsa.surrogate_indices, problem=SMALL, budget=720),
}
every_method = pytest.mark.parametrize("method", METHODS)


class Counted:
    """The model, with a record of every point, and Ctrl-C in the call after so many."""

    def __init__(self, most=np.inf):
        self.points, self.most = [], most

    def __call__(self, x):
        if len(self.points) >= self.most:
            raise KeyboardInterrupt
        self.points += map(tuple, np.atleast_2d(x))
        return model(x)


def assert_close(one, other):
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        for key in one:
            assert_close(one[key], other[key])
    elif one != other:
        assert_allclose(np.array(one, float), np.array(other, float), atol=1e-10, rtol=0)


def unstarted(method, path, **options):
    """Return the study behind a call, which is how those without a public class are had."""
    with pytest.raises(KeyboardInterrupt):
        METHODS[method](Counted(0), rng=3, checkpoint=path, **options)
    return gsa.load(path)


@every_method
def test_shuffled_telling_with_saves_equals_the_plain_call(method, tmp_path):
    study, rng, seen = unstarted(method, path := tmp_path / "c"), np.random.default_rng(0), []
    size = (
        [METHODS[method].keywords["n"]]
        if method in ("sobol", "winding", "morris", "kucherenko", "shapley", "subsets", "fixing")
        else []
    )
    while not study.finished:
        ids, x = study.ask(*size)
        seen += ids.tolist()
        assert size or not len(study.ask()[0])
        for piece in np.array_split(rng.permutation(len(ids)), min(3, len(ids))):
            assert not study.finished
            assert set(ids[piece]) <= set(study.pending()[0])
            study.tell(ids[piece], model(x[piece]))
            study.save(path)
            study = pickle.loads(pickle.dumps(gsa.load(path)))
    assert_close(study.result().to_dict(), METHODS[method](counted := Counted(), rng=3).to_dict())
    assert len(set(seen)) == len(seen) == len(counted.points)


@every_method
def test_ctrl_c_again_and_again_repeats_no_run_and_changes_no_bit(method, tmp_path):
    whole, points = METHODS[method](unbroken := Counted(), rng=3), []
    for most in [0, 1, 2, 7, *np.random.default_rng(0).integers(len(unbroken.points) // 5, size=5)]:
        with pytest.raises(KeyboardInterrupt):
            METHODS[method](counted := Counted(most), rng=3, checkpoint=tmp_path / "c")
        points += counted.points
    resumed = METHODS[method](counted := Counted(), checkpoint=tmp_path / "c")
    assert resumed.to_dict() == whole.to_dict() == gsa.load(tmp_path / "c").result().to_dict()
    assert sorted(points + counted.points) == sorted(unbroken.points)


KILLED = """
import os, sys, time
from test_rounds import METHODS, model
from gsa_fast._engine.running import runner
from gsa_fast._engine.study import checkpoints

checkpoints._SAVE_SECONDS, checkpoints._SAVE_SHARE = 0, 0
runner.LOCAL_SECONDS = runner._WHOLE_SECONDS = 0.001

def slow(x):
    if (made := next(calls, None)) == stop:
        print(os.getpid(), flush=True)
    if made is None:
        time.sleep(60)
    time.sleep(1e-4)
    return model(x)

METHODS[sys.argv[1]](model, rng=3, checkpoint="warm")
while line := sys.stdin.readline():
    if os.fork() == 0:
        calls, stop = iter(range(int(line) + 40)), int(line)
        METHODS[sys.argv[1]](slow, rng=3, checkpoint="c")
        os._exit(0)
    os.wait()
    print("ended", flush=True)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.compiled
@every_method
def test_sigkill_at_ten_random_moments(method, tmp_path):
    whole, rng = METHODS[method](unbroken := Counted(), rng=3), np.random.default_rng(1)
    paths = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
    how = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | {"PYTHONPATH": paths}}
    with subprocess.Popen([sys.executable, "-c", KILLED, method], cwd=tmp_path, text=True, **how) as parent:
        for runs in rng.integers(1, len(unbroken.points) // 10 - 40, size=10):
            print(runs, file=parent.stdin, flush=True)
            child = int(parent.stdout.readline())
            time.sleep(rng.uniform(0, 0.01))
            os.kill(child, signal.SIGKILL)
            parent.stdout.readline()
    resumed = METHODS[method](counted := Counted(), rng=3, checkpoint=tmp_path / "c")
    assert resumed.to_dict() == whole.to_dict()
    assert len(counted.points) < 0.9 * len(unbroken.points)


@every_method
def test_a_file_of_another_method_is_refused(method, tmp_path):
    unstarted("rbd" if method == "screen" else "screen", tmp_path / "c")
    with pytest.raises(ValueError, match="another method"):
        METHODS[method](model, rng=3, checkpoint=tmp_path / "c")


def told(study, rounds):
    for _ in range(rounds):
        ids, x = study.ask()
        study.tell(ids, model(x))
    return study


def test_a_study_of_rounds_checks_what_it_is_told(tmp_path):
    study = gsa.ScreeningStudy(WIDE, rng=0)
    first, x = study.ask()
    study.tell(first, model(x))
    ids, later = study.ask()
    assert ids[0] == first[-1] + 1
    study.tell(first, model(x))  # a repeat from the round before
    for wrong, y, message in [
        (first[3], 9.0, "told before with another value"),
        (ids[-1] + 1, 1.0, "Unknown run id"),
        (ids[5], np.nan, f"run {ids[5]}, at x1={float(later[5, 0])!r}"),
    ]:
        with pytest.raises(ValueError, match=message):
            study.tell(wrong, y)
    with pytest.raises(ValueError, match=f"no result yet: 64 runs are in, {len(ids)} are pending"):
        study.result()
    told(gsa.ScreeningStudy(WIDE, rng=0), 3).save(tmp_path / "c")
    with pytest.raises(ValueError, match="at a later stage"):
        study.save(tmp_path / "c")
    assert study.run(model).to_dict() == gsa.screen(model, WIDE, rng=0).to_dict()


def test_a_failed_run_in_a_later_round_has_the_id_that_ask_gives():
    ids, x = told(gsa.ScreeningStudy(WIDE, rng=0), 2).ask()
    with pytest.raises(gsa.FailedRunError) as caught:
        gsa.screen(lambda point: np.nan if (point == x[9]).all() else model(point), WIDE, rng=0)
    assert caught.value.run_id == ids[9]


@pytest.mark.parametrize("method", ["screen", "adaptive", "dimension"])
def test_dropped_runs_are_the_same_after_a_resume(method, tmp_path):
    def failing(x, counted):
        return counted(x) if x[1] < 0.95 else np.nan

    options = {"rng": 3, "on_failure": "drop"}
    with pytest.raises(KeyboardInterrupt):
        METHODS[method](partial(failing, counted=Counted(500)), checkpoint=tmp_path / "c", **options)
    with pytest.warns(gsa.GsaWarning, match="dropped"):
        resumed, whole = (
            METHODS[method](partial(failing, counted=model), checkpoint=path, **options)
            for path in (tmp_path / "c", None)
        )
    assert resumed.to_dict() == whole.to_dict()


def test_a_first_round_in_which_every_run_failed_is_made_again(tmp_path):
    with pytest.raises(ZeroDivisionError, match="All 64 runs so far have failed"):
        gsa.screen(lambda x: 1 / 0, WIDE, on_failure="drop", rng=0, checkpoint=tmp_path / "c")
    study = gsa.load(tmp_path / "c")
    with pytest.raises(gsa.FailedRunError, match="All 64 runs so far have failed"):
        study.tell(study.ask()[0], np.full(64, np.nan))
    assert study.run(model).to_dict() == gsa.screen(model, WIDE, rng=0).to_dict()


@settings(max_examples=25)
@given(st.integers(64, 2500), st.integers(0, 9))
def test_screening_keeps_its_budget_and_goes_on_with_a_larger_one(tmp_path_factory, budget, seed):
    path, counted = tmp_path_factory.mktemp("budget") / "c", Counted()
    options = {"n": 32, "rng": seed, "vectorized": True}
    whole = gsa.screen(model, WIDE, **options)
    if budget >= whole.n_runs:
        assert gsa.screen(model, WIDE, budget=budget, **options).to_dict() == whole.to_dict()
        return
    with pytest.warns(gsa.GsaWarning, match=f"budget of {budget:,} runs ran out"):
        short = gsa.screen(counted, WIDE, budget=budget, checkpoint=path, **options)
    assert len(counted.points) == short.n_runs <= budget
    assert {"x1", "x2", "x4"} <= set(short.active) >= set(short.unsettled)
    assert_array_equal(np.isnan(short.total_order), np.isin(short.active, short.unsettled))
    assert (short.complete, np.isnan(short.rest_total)) == (False, True)
    study = gsa.load(path)
    resumed = gsa.screen(counted, WIDE, checkpoint=path, **options)
    assert (resumed.active, resumed.unsettled, resumed.complete) == (whole.active, (), True)
    assert len(set(counted.points)) == len(counted.points) == resumed.n_runs
    assert study.finished
    study.raise_budget(None)
    assert study.run(model, vectorized=True).to_dict() == resumed.to_dict()
    with pytest.raises(ValueError, match=f"budget=None, not {budget}"):
        gsa.screen(model, WIDE, budget=budget, checkpoint=path, **options)


def test_what_a_study_keeps_of_a_round_does_not_grow_with_its_runs(tmp_path):
    result = gsa.adaptive_totals(
        lambda x: x.sum(axis=1), WIDE, 2**20, vectorized=True, checkpoint=tmp_path / "c"
    )
    assert (tmp_path / "c").stat().st_size < 8 * result.n_runs / 20


def test_rounds_that_the_method_would_not_choose_are_refused(tmp_path):
    study = told(gsa.ScreeningStudy(WIDE, rng=0), 4)
    study._course.log[-1] = study._course.log[-1]._replace(mark="another")
    study.save(tmp_path / "c")
    with pytest.raises(ValueError, match="rounds of runs that its method does not choose"):
        gsa.load(tmp_path / "c")


def midway(method, path):
    """Write the study that data/<method>-v2.gsa holds."""
    with pytest.raises(KeyboardInterrupt):
        METHODS[method](Counted(703), rng=3, checkpoint=path)


@every_method
def test_a_version_2_file_opens_whole_and_goes_on_with_the_same_points(method, tmp_path):
    (path := tmp_path / "c").write_bytes((DATA / f"{method}-v2.gsa").read_bytes())
    resumed = METHODS[method](counted := Counted(), checkpoint=path)
    assert_close(resumed.to_dict(), METHODS[method](unbroken := Counted(), rng=3).to_dict())
    assert len(counted.points) == len(unbroken.points) - 703
    assert set(counted.points) <= set(unbroken.points)
