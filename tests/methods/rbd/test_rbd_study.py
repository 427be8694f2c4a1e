"""RBD on the engine: kinds of model, workers, ask and tell, files, and refusals."""

import json
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsa_fast as gsa
from gsa_fast._methods.rbd import estimates

DATA = Path(__file__).parents[2] / "data"
UNIT = gsa.Problem.unit(4)


def point(x):
    return x[0] + 2 * x[1] * x[2]


def rows(x):
    return x[:, 0] + 2 * x[:, 1] * x[:, 2]


compiled = numba.njit(point)


def assert_same(one, other, atol=0):
    for name in one._estimates.values.keys() & {"first_order", "second_order"}:
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=0, atol=atol)
        np.testing.assert_allclose(one.confidence_interval(name), other.confidence_interval(name), 0, atol)


@pytest.mark.compiled
@pytest.mark.parametrize(("n", "second_order"), [(9001, False), (2500, True)])
def test_same_bits_for_every_kind_of_model_and_any_workers(n, second_order):
    def run(model, **how):
        return gsa.rbd_fast(model, UNIT, n, second_order=second_order, rng=0, **how)

    first = run(compiled, workers=1)
    assert_same(first, run(compiled, workers=2))
    assert_same(first, run(point))
    assert_same(first, run(rows, vectorized=True))
    assert_same(first, run(numba.njit(rows), vectorized=True))
    with ThreadPoolExecutor(3) as executor:
        assert_same(first, run(compiled, executor=executor))


@pytest.mark.compiled
@pytest.mark.parametrize("work", [1, 2**11, 2**14])
def test_intervals_have_the_same_bits_for_any_threads_and_launches(work, monkeypatch):
    def run(workers):
        return gsa.rbd_fast(compiled, UNIT, 9001, second_order=True, rng=0, workers=workers)

    (whole := run(1)).confidence_interval()
    monkeypatch.setattr(estimates, "_WORK_FOR_THREADS", 0)
    monkeypatch.setattr(estimates, "_LAUNCH_WORK", work)
    assert_same(whole, run(2))


@pytest.mark.compiled
def test_processes_programs_and_c_functions():
    @numba.cfunc("float64(int32, CPointer(float64))")
    def foreign(k, x):
        return x[0] + 2 * x[1] * x[2]

    source = (
        "import sys\nfor line in sys.stdin: x = [*map(float, line.split())]; print(x[0] + 2 * x[1] * x[2])"
    )
    options = {"second_order": True, "rng": 0}
    first = gsa.rbd_fast(point, UNIT, 501, **options)
    assert_same(first, gsa.rbd_fast(lambda x: x[0] + 2 * x[1] * x[2], UNIT, 501, workers=2, **options))
    assert_same(first, gsa.rbd_fast(gsa.Command([sys.executable, "-uc", source]), UNIT, 501, **options))
    assert_same(first, gsa.rbd_fast(foreign, UNIT, 501, **options))


@pytest.mark.compiled
@given(st.lists(st.integers(1, 150), max_size=12), st.booleans())
def test_same_bits_however_the_blocks_are_divided(sizes, second_order):
    options = {"harmonics": 4, "second_order": second_order, "rng": 5}
    study = gsa.RbdStudy(UNIT, 1100, **options)
    first, *rest = (study.ask(size) for size in [*sizes, None])
    for ids, x in [first, *reversed(rest)]:  # the first output that is told becomes the centre
        study.tell(ids, rows(x))
    assert_same(study.result(), gsa.rbd_fast(rows, UNIT, 1100, vectorized=True, **options))


@pytest.mark.compiled
def test_runs_told_in_any_order_and_the_rest_run():
    study = gsa.RbdStudy(UNIT, 701, second_order=True, rng=1)
    ids, x = study.ask(600)
    for part in np.array_split(np.random.default_rng(0).permutation(len(ids))[:1500], 7):
        study.tell(ids[part], rows(x[part]))
    with pytest.raises(ValueError, match="of 2,103 runs, 300 are pending and 303 are not yet asked for"):
        study.result()
    made = []
    result = study.run(lambda x: made.append(1) or point(x), 701)
    assert len(made) == 603
    assert_same(result, gsa.rbd_fast(point, UNIT, 701, second_order=True, rng=1), atol=1e-12)


def test_ask_stops_at_the_end():
    study = gsa.RbdStudy(UNIT, 100, rng=0)
    assert [study.ask(64)[1].shape for _ in range(3)] == [(64, 4), (36, 4), (0, 4)]
    assert study.n_pending == study.n_runs == 100


def test_the_seed_repeats_a_study():
    first = gsa.rbd_fast(point, UNIT, 101)
    assert_same(first, gsa.rbd_fast(point, UNIT, 101, rng=first.seed))
    assert (first.first_order != gsa.rbd_fast(point, UNIT, 101, rng=first.seed + 1).first_order).all()


@pytest.mark.compiled
def test_a_checkpoint_resumes_after_a_failure(tmp_path):
    path, made = tmp_path / "study.gsa", []

    def model(x):
        made.append(1)
        return np.nan if len(made) == 700 else point(x)

    with pytest.raises(gsa.FailedRunError, match=r"run 699.*RBD needs every run"):
        gsa.rbd_fast(model, UNIT, 501, second_order=True, checkpoint=path)
    stored = gsa.load(path)
    assert isinstance(stored, gsa.RbdStudy) and stored.n == 233
    result = gsa.rbd_fast(model, UNIT, 501, second_order=True, checkpoint=path)
    assert len(made) == 1504
    assert_same(result, gsa.rbd_fast(point, UNIT, 501, second_order=True, rng=stored.seed))
    with pytest.raises(ValueError, match="n=501, not 601"):
        gsa.rbd_fast(point, UNIT, 601, second_order=True, checkpoint=path)
    with pytest.raises(ValueError, match=r"another method \(rbd\)"):
        gsa.sobol(point, UNIT, 64, checkpoint=path)


def test_a_failed_run_that_is_told_can_be_told_again():
    study = gsa.RbdStudy(UNIT, 101, rng=0)
    ids, x = study.ask()
    with pytest.raises(gsa.FailedRunError, match=r"Nothing in this call was recorded\. RBD needs every run"):
        study.tell(ids, np.where(ids == 3, np.nan, rows(x)))
    study.tell(ids, rows(x))
    assert_same(study.result(), gsa.rbd_fast(point, UNIT, 101, rng=0))


@pytest.mark.parametrize("name", ["rbd-v1", "rbd-pairs-v1"])
def test_a_version_1_study_resumes_with_the_same_points(name, tmp_path):
    expected = json.loads((DATA / "rbd-v1.json").read_text())[name]
    study = gsa.load(shutil.copy(DATA / f"{name}.gsa", tmp_path))
    ids, x = study.pending()
    assert (ids.tolist(), x.tolist()) == (expected["ids"], expected["points"])
    result = study.run(point)
    np.testing.assert_allclose(result.first_order, expected["first_order"], rtol=0, atol=1e-13)
    fresh = gsa.rbd_fast(point, study.problem, **study._options, rng=study.seed)
    assert_same(result, fresh, atol=1e-13)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"n": 21}, ValueError, "at least 22"),
        ({"n": 2**30 + 1}, ValueError, "n must be at most 1,073,741,824"),
        ({"n": 100.5}, TypeError, "n must be a whole number"),
        ({"harmonics": 0}, ValueError, "harmonics must be at least 1"),
        ({"harmonics": 1001}, ValueError, "harmonics must be at most 1,000"),
        ({"pair_harmonics": 5}, ValueError, "needs second_order=True"),
        ({"second_order": True, "pair_harmonics": 1}, ValueError, "pair_harmonics must be at least 2"),
        ({"second_order": "no"}, TypeError, "second_order must be True or False"),
        ({"correct_bias": "no"}, TypeError, "correct_bias must be True or False"),
        ({"on_failure": "drop"}, ValueError, "gaps would leak"),
        (
            {"problem": gsa.Problem({"a": (0, 1), "b": (0, 1)}, {"g": ["a", "b"]})},
            ValueError,
            r"group \('g'\)",
        ),
        ({"problem": {"bounds": [[0, 1]]}}, TypeError, "from_salib"),
        ({"problem": gsa.Problem.unit(1000), "second_order": True}, ValueError, "needs 71,948,000 sums"),
    ],
)
def test_refusals_come_before_any_run(options, error, words):
    with pytest.raises(error, match=words):
        gsa.rbd_fast(lambda x: pytest.fail("the model ran"), **{"problem": UNIT, "n": 5001} | options)


def test_a_study_cannot_change_its_n():
    with pytest.raises(ValueError, match="made for n = 101, not 201"):
        gsa.RbdStudy(UNIT, 101).run(point, 201)
