"""Runs that fail without giving NaN, or raising as Python does."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.extending import overload
from numpy.testing import assert_allclose

import gsa_fast as gsa

PROBLEM = gsa.Problem.unit(3)
FIRST = float(gsa.SobolStudy(PROBLEM, rng=0).ask(1)[1][0, 2])
LATER = (FIRST + 0.5) % 1
places = pytest.mark.parametrize("place", [LATER, FIRST], ids=["later", "in the first run"])


def dropping(model, match="dropped", n=256, **options):
    with pytest.warns(gsa.GsaWarning, match=match):
        return gsa.sobol(model, PROBLEM, n, on_failure="drop", rng=0, **options)


def series(place):
    def model(x):
        whole = np.arange(1, 5) * x[0] + 2 * x[1]
        return whole[: 1 + int(3 * x[0])] if abs(x[2] - place) < 0.05 else whole

    return model


def assert_as_with_nan(result, place, n=256):
    expected = dropping(lambda x: y if len(y := series(place)(x)) == 4 else np.nan, n=n)
    assert result.n_dropped == expected.n_dropped
    assert_allclose(result.total_order, expected.total_order, atol=1e-12)


@places
@pytest.mark.parametrize("kind", ["python", "njit", "threads", "numpy"])
def test_a_shorter_series_is_a_failed_run(kind, place):
    model, named = series(place), r"run \d+, at x1=.*shape \([123],\), where other runs gave \(4,\)"
    if kind == "threads":
        with ThreadPoolExecutor(3) as pool:
            result = dropping(model, named, executor=pool)
    elif kind == "numpy":

        def together(x):
            rows = [model(row) for row in x]
            return np.array([row[: min(map(len, rows))] for row in rows])

        result = dropping(together, named, vectorized=True)
    else:
        result = dropping(numba.njit(model) if kind == "njit" else model, named)
    assert_as_with_nan(result, place)


@places
def test_a_program_that_answers_with_a_shorter_series(place):
    source = (
        "import sys\nfor line in sys.stdin:\n a, b, c = map(float, line.split())\n"
        f" print(*[i * a + 2 * b for i in range(1, 3 if abs(c - {place}) < 0.05 else 5)], flush=True)"
    )
    assert_as_with_nan(dropping(gsa.Command([sys.executable, "-S", "-c", source]), n=32), place, n=32)


def longer_program(condition):
    source = (
        "import sys\nfor line in sys.stdin:\n a, b, c = map(float, line.split())\n"
        f" print(*[a, b, c] if {condition} else [a + 2 * b], flush=True)"
    )
    return gsa.Command([sys.executable, "-S", "-c", source])


@pytest.mark.parametrize(("width", "workers"), [(0.05, 1), (0.15, 1), (0.05, 2)])
def test_a_program_whose_longer_answer_is_the_odd_one(width, workers):
    result = dropping(longer_program(f"abs(c - {LATER}) < {width}"), "not 1 as before", n=32, workers=workers)
    expected = dropping(lambda x: np.nan if abs(x[2] - LATER) < width else x[0] + 2 * x[1], n=32)
    assert result.n_dropped == expected.n_dropped
    assert_allclose(result.total_order, expected.total_order, atol=1e-12)


def test_a_longer_answer_in_a_later_round():
    with pytest.warns(gsa.GsaWarning, match="not 1 as before"):
        result = gsa.screen(longer_program("c > 0.97"), PROBLEM, on_failure="drop", rng=0)
    assert result.active == ("x1", "x2")


def test_a_functions_rare_longer_output_is_not_taken_for_the_usual_one():
    with pytest.raises(ValueError, match="must stay the same"):
        gsa.sobol(lambda x: x[: 2 + (abs(x[2] - LATER) < 0.1)], PROBLEM, 256, on_failure="drop", rng=0)


def test_a_code_does_not_become_the_usual_output_by_being_frequent():
    assert dropping(lambda x: -1.0 if abs(x[2] - FIRST) < 0.35 else x[:2]).total_order.shape == (2, 3)


def test_a_solver_that_cuts_every_call_short_at_the_same_step():
    def together(x):
        y = x[:, :1] * np.arange(1, 5) + 2 * x[:, 1:2]
        return y[:, :2] if (abs(x[:, 2] - FIRST) < 0.05).any() else y

    assert_as_with_nan(dropping(together, vectorized=True), FIRST)


def test_a_method_of_several_rounds_whose_first_run_is_short():
    first = gsa.ScreeningStudy(PROBLEM, rng=0).ask()[1][0]
    with pytest.warns(gsa.GsaWarning, match="other runs gave"):
        result = gsa.screen(lambda x: x[: 1 if (x == first).all() else 2], PROBLEM, on_failure="drop", rng=0)
    assert result.active == ("x1", "x2")


def test_without_dropping_the_run_is_named():
    with pytest.raises(gsa.FailedRunError, match=r'(?s)run \d+, at x1=.*"drop".*other runs gave \(4,\)'):
        gsa.sobol(series(LATER), PROBLEM, 256, rng=0)
    with pytest.raises(ValueError, match=r"(?s)changed from.*at the point.*return NaN"):
        gsa.sobol(lambda x: x[: 1 + (x[2] != FIRST)], PROBLEM, 256, rng=0)


def test_an_output_that_keeps_growing_is_refused():
    history = []
    with pytest.raises(ValueError, match="must stay the same"):
        gsa.sobol(lambda x: history.append(x[0]) or history, PROBLEM, 64, on_failure="drop")


@places
@pytest.mark.parametrize("sign", [None, [], -1, [np.nan], 1j, "diverged"], ids=repr)
def test_other_signs_of_giving_up(sign, place):
    assert_as_with_nan(dropping(lambda x: y if len(y := series(place)(x)) == 4 else sign), place)


def solve(a, b):
    if a > 0.99:
        raise KeyError("no mesh")
    return a + 2 * b


def in_objmode(x):
    with numba.objmode(y="float64"):
        y = solve(x[0], x[1])
    return y


def hidden(x):
    return solve(x[0], x[1])


overload(hidden)(lambda x: in_objmode)


@pytest.mark.compiled
@pytest.mark.parametrize("function", [in_objmode, lambda x: hidden(x)], ids=["seen", "in an overload"])
def test_an_exception_inside_objmode(function):
    model = numba.njit(function)
    with pytest.raises(KeyError, match=r"(?s)no mesh.*run \d+, at x1=0\.99"):
        gsa.sobol(model, PROBLEM, 1024, rng=0)
    found, expected = (dropping(one, "no mesh", n=1024) for one in (model, hidden))
    assert_allclose(found.total_order, expected.total_order, atol=1e-12)


@pytest.mark.compiled
def test_dropping_a_compiled_models_exceptions_advises_nan():
    callee = numba.njit(solve)
    assert dropping(numba.njit(lambda x: callee(x.copy()[0], x[1])), "no mesh.*return NaN").n_dropped
    assert not any("return NaN" in note for note in dropping(hidden).notes)


@pytest.mark.parametrize("together", [True, False])
def test_a_shorter_series_that_is_told(together):
    study = gsa.SobolStudy(PROBLEM, on_failure="drop", rng=0)
    ids, x = study.ask(256)
    y = list(map(series(LATER), x))
    for told in [(ids, y)] if together else zip(ids, y, strict=True):
        study.tell(*told)
    with pytest.warns(gsa.GsaWarning, match="where other runs gave"):
        assert_as_with_nan(study.result(), LATER)
    with pytest.raises(ValueError, match="must stay the same"):
        study.tell(study.ask(1)[0], np.ones((5, 3)))


def test_telling_advises_dropping_only_once_a_run_has_succeeded():
    study = gsa.SobolStudy(PROBLEM, rng=0)
    ids, _ = study.ask(1)
    with pytest.raises(gsa.FailedRunError, match=r"recorded\. No run has succeeded yet\.$"):
        study.tell(ids, np.full(5, np.nan))
    with pytest.raises(gsa.FailedRunError, match=r"(?s)run 1, .*other runs alone.*drop"):
        study.tell(ids[:2], [[1.0, 2.0], [1.0]])


def test_an_unusable_output_and_a_hopeless_study_are_named_as_such(unit3):
    with pytest.raises(TypeError, match="not None") as caught:
        gsa.sobol(lambda x: None, unit3, 4)
    assert caught.value.__notes__[-1].startswith("That output came from run 0")
    with pytest.raises(gsa.FailedRunError, match=r"^All 4 blocks so far have a failed run\. The first was"):
        gsa.sobol(lambda x: np.nan, unit3, 4, on_failure="drop")


def test_a_lone_failed_run_is_not_counted(unit3):
    study = gsa.SobolStudy(unit3, rng=0)
    ids, _ = study.ask(1)
    with pytest.raises(gsa.FailedRunError, match=r"^A run failed\. It was run 2"):
        study.tell(ids[2], np.nan)
    with pytest.raises(gsa.FailedRunError, match=r"^1 of the last 2 runs failed\. The first was run 1"):
        study.tell(ids[:2], [1.0, np.nan])
