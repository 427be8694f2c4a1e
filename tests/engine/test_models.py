"""The four kinds of Python model: what they may do with their argument, and how they fail."""

import re

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsa_fast as gsa

PROBLEM = gsa.Problem({"a": (0, 1), "fixed": 2.0, "b": (0, 1), "c": (0, 1)})
KINDS = [(False, False), (False, True), (True, False), (True, True)]
every_kind = pytest.mark.parametrize(
    ("compiled", "vectorized"), KINDS, ids=["python", "numpy", "njit", "njit-tile"]
)


def run(model, compiled=False, vectorized=False, n=1024, problem=PROBLEM, **options):
    return gsa.sobol(
        numba.njit(model) if compiled else model, problem, n, vectorized=vectorized, rng=0, **options
    )


def by_hand(model, vectorized=False, n=1024, **options):
    """Run a model on fresh copies of the points, outside the engine."""
    study = gsa.SobolStudy(PROBLEM, rng=0, **options)
    ids, x = study.ask(n)
    study.tell(ids, model(x.copy()) if vectorized else [np.array(model(row.copy()), float) for row in x])
    return study.result()


def either(x):
    """Work on one point or on many."""
    return np.exp(x.T[0] * x.T[2]) * x.T[1] + x.T[3]


@pytest.mark.compiled
@every_kind
def test_every_kind_gives_the_same_indices(compiled, vectorized):
    result = run(either, compiled, vectorized, n=8192, second_order=True)
    expected = by_hand(either, True, n=8192, second_order=True)
    assert_allclose(result.first_order, expected.first_order, atol=1e-13)
    assert_allclose(result.second_order, expected.second_order, atol=1e-13)
    assert_allclose(
        result.confidence_interval("total_order"), expected.confidence_interval("total_order"), atol=1e-13
    )


def scales(x):
    x *= -2
    return x.T[0] * x.T[1] + x.T[2]


def sorts(x):
    x.sort()
    return x[0] + 3 * x[2]


def writes_flat(x):
    if x[0] > 0.9:
        x.flat[3] = 0.0
    return x[0] + x[2] * x[3]


def clips_through_an_alias(x):
    alias = np.ascontiguousarray(x.T)
    alias[2] = np.minimum(alias[2], alias[0])
    return alias[2] + alias[3]


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (scales, False),
        (scales, True),
        (sorts, False),
        (writes_flat, False),
        (clips_through_an_alias, False),
        (clips_through_an_alias, True),
        (lambda x: x[2:], False),
        (lambda x: x[:, 2], True),
        (lambda x: x[:, 2:], True),
        (lambda x: x[0] > x[2], False),
        (lambda x: np.uint8(200 * x[0]), False),
        (lambda x: np.float32(x[0] + x[2]), False),
        (lambda x: (x[0], x[2] + x[3]), False),
        (lambda x: (x[0], int(9 * x[2]), x[3] > 0.5), False),
        (lambda x: [x[0], x[2] + x[3]], False),
        (lambda x: np.outer(x[2:], x[:3]).T, False),
        (lambda x: (200 * x[:, 0]).astype(np.uint8), True),
        (lambda x: np.exp(x.reshape(-1, 2, 2).sum(axis=1)), True),
    ],
)
def test_working_in_place_never_shows(model, vectorized, compiled):
    assert_allclose(
        run(model, compiled, vectorized).first_order, by_hand(model, vectorized).first_order, atol=1e-12
    )


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_model_may_keep_its_argument_and_reuse_its_result(vectorized):
    kept, buffers = [], {}

    def model(x):
        kept.append((x, x.copy()))
        out = buffers.setdefault(x.shape, np.empty((*x.shape[:-1], 2)))
        out[..., 0], out[..., 1] = x[..., 0], either(x)
        return out

    assert_allclose(
        run(model, vectorized=vectorized, n=64).total_order[1], by_hand(either, n=64).total_order, atol=1e-13
    )
    assert all((x == copy).all() for x, copy in kept)


@pytest.mark.compiled
@pytest.mark.parametrize("signature", ["f8(f8[:])", "f8(f8[::1])", "f8[:](f8[:, :])", "f8[:](f8[:, ::1])"])
def test_models_with_a_stated_signature_run_in_the_kernel(signature):
    from gsa_fast._engine.models import adapt

    vectorized = "," in signature
    model = numba.njit(signature)((lambda x: x[:, 0] + x[:, 2]) if vectorized else (lambda x: x[0] + x[2]))
    assert_allclose(run(model, vectorized=vectorized).total_order, [0.5, 0, 0.5, 0], atol=2e-3)
    assert adapt(model, vectorized, PROBLEM).binding is not None


@pytest.mark.compiled
def test_a_model_that_only_reads_is_given_no_copy():
    from gsa_fast._engine.models import adapt

    for function, in_place in (lambda x: x.sum() + np.prod(x + 1), True), (writes_flat, False):
        run(model := numba.njit(function), n=64)
        assert adapt(model, False, PROBLEM).binding.callee.in_place == in_place


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (lambda x: x[:, 0] + x[:, 2], False),
        (lambda x: x[0] + x[2], True),
        (lambda x: x.sum(), True),
        (lambda x: x.T, True),
        (lambda x: (x[:, 0], x[:, 2]), True),
    ],
)
def test_a_model_called_the_wrong_way_gets_an_error_that_names_the_flag(model, vectorized, compiled):
    with pytest.raises(Exception, match="vectorized=True"):
        run(model, compiled, vectorized)


def test_a_square_tile_does_not_hide_a_model_of_one_point():
    with pytest.raises(ValueError, match="vectorized=True"):
        run(lambda x: x[0] + x[1], vectorized=True, n=16, problem=gsa.Problem.unit(1024))


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda x: None, "real numbers"),
        (lambda x: x[0] + 1j, "real numbers"),
        (lambda x: "3", "real numbers"),
        (lambda x: x[:0], "empty"),
        (lambda x: x[: 2 + (x[0] > 0.999)], r"changed from \(2,\) to \(3,\)"),
    ],
)
def test_outputs_that_make_no_sense_are_refused_even_when_failures_are_dropped(model, message, compiled):
    with pytest.raises((TypeError, ValueError), match=message):
        run(model, compiled, on_failure="drop")


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (lambda x: x[0] + x[4], False),
        (lambda x: x[:, 0] + x[:, 4], True),
        (lambda x: x[4] if x[0] > 0.999 else x[0], False),
    ],
)
def test_a_compiled_model_that_reads_past_its_inputs_is_caught(model, vectorized):
    with pytest.raises(IndexError):
        run(model, True, vectorized)


def first_run_above(limit, n):
    ids, x = gsa.SobolStudy(PROBLEM, rng=0).ask(n)
    at = np.flatnonzero(x[:, 0] > limit)[0]
    return ids[at], x[at]


def gives_nan(x):
    return np.where(x.T[0] > 0.9997, np.nan, 0.0) + x.T[0] + x.T[2]


class Diverged(ArithmeticError):
    pass


def raises(x):
    if np.any(np.asarray(x.T[0] > 0.9997)):
        raise Diverged("step too small")
    return x.T[0] + x.T[2]


@pytest.mark.compiled
@every_kind
@pytest.mark.parametrize(("model", "kind"), [(gives_nan, gsa.FailedRunError), (raises, Diverged)])
def test_a_failed_run_stops_the_study_and_finished_blocks_stay(model, kind, compiled, vectorized):
    study, model = gsa.SobolStudy(PROBLEM, rng=0), numba.njit(model) if compiled else model
    with pytest.raises(kind, match="on_failure") as caught:
        study.run(model, 2**14, vectorized=vectorized)
    assert type(caught.value) is kind
    text = "\n".join([str(caught.value), *getattr(caught.value, "__notes__", [])])
    run_id, first = int(re.search(r"run (\d+)", text)[1]), first_run_above(0.9997, 2**14)[0]
    point = gsa.SobolStudy(PROBLEM, rng=0).ask(2**14)[1][run_id]
    assert point[0] > 0.9997
    assert f"a={float(point[0])!r}, fixed=2.0" in text
    assert first // 5 - 1024 <= study.n <= first // 5
    if kind is gsa.FailedRunError:
        assert (caught.value.run_id, caught.value.point.tolist()) == (first, point.tolist())
        assert re.match(r"[1-9]\d* of the last", text)
    mended = study.run(lambda x: x[:, 0] + x[:, 2], 2**14, vectorized=True)
    assert_allclose(
        mended.first_order, by_hand(lambda x: x[:, 0] + x[:, 2], True, 2**14).first_order, atol=1e-13
    )


@every_kind
@pytest.mark.parametrize("model", [gives_nan, raises])
def test_dropping_leaves_out_whole_blocks(model, compiled, vectorized):
    with pytest.warns(gsa.GsaWarning, match="blocks had a failed run.*conditional on success.*a=0.999"):
        result = run(model, compiled, vectorized, n=8192, on_failure="drop")
    y = gives_nan(gsa.SobolStudy(PROBLEM, rng=0).ask(8192)[1]).reshape(8192, 5)
    good = y[np.isfinite(y).all(axis=1)]
    assert (result.n, result.n_dropped) == (8192, 8192 - len(good))
    assert result.n_dropped > 0
    assert_allclose(result.first_order, gsa.sobol_from_outputs(good.ravel(), PROBLEM).first_order, atol=1e-13)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("width", [2, 9])
def test_dropping_when_the_first_blocks_fail_before_the_shape_is_known(compiled, width):
    x = gsa.SobolStudy(PROBLEM, rng=0).ask(256)[1]
    cursed = x[:15, 2].copy()

    def model(point):
        if (point[2] == cursed).any():
            raise ValueError("no")
        return np.arange(1, width + 1) * point[0] + point[2]

    with pytest.warns(gsa.GsaWarning, match="3 of 256 blocks"):
        result = run(model, compiled, n=256, on_failure="drop", keep_outputs=True)
    expected = gsa.sobol_from_outputs([model(point) for point in x[15:]], PROBLEM)
    assert_allclose(result.total_order, expected.total_order, atol=1e-13)
    assert np.isnan(result.outputs[:15]).all()
    assert np.isfinite(result.confidence_interval("total_order", method="bootstrap")).all()


def test_a_lone_nan_marks_a_failure_of_a_model_with_several_outputs():
    with pytest.warns(gsa.GsaWarning, match="dropped"):
        result = run(lambda x: np.nan if x[0] > 0.9 else x[2:], n=64, on_failure="drop")
    assert result.total_order.shape == (2, 4)


def test_a_model_that_always_fails_is_not_dropped_to_the_end():
    calls = []
    with pytest.raises(ZeroDivisionError, match="blocks so far have a failed run"):
        run(lambda x: calls.append(1) or 1 / 0, n=2**20, on_failure="drop")
    assert len(calls) < 50_000


@pytest.mark.compiled
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("k", "n"), [(3, 2**15), (3, 2), (300, 4), (40, 512)])
def test_threads_do_not_change_a_bit(k, n, vectorized):
    results = [
        gsa.sobol(
            SUM_TILE if vectorized else SUM_POINT,
            gsa.Problem.unit(k),
            n,
            vectorized=vectorized,
            workers=workers,
            rng=0,
        )
        for workers in (None, 1, 2, None)
    ]
    for result in results[1:]:
        assert_array_equal(result.first_order, results[0].first_order)
        assert_array_equal(
            result.confidence_interval("total_order"), results[0].confidence_interval("total_order")
        )


SUM_POINT = numba.njit(fastmath=True)(lambda x: np.sin(x.sum()))
SUM_TILE = numba.njit(fastmath=True)(lambda x: np.sin(x @ np.ones(x.shape[1])))


@pytest.mark.compiled
def test_a_recompiled_model_is_not_run_from_its_old_code():
    names = {"weight": 2.0}
    model = numba.njit(eval("lambda x: x[0] + weight * x[2]", names))
    assert_allclose(run(model).total_order, [0.2, 0, 0.8, 0], atol=3e-3)
    names["weight"] = 0.5
    model.recompile()
    assert_allclose(run(model).total_order, [0.8, 0, 0.2, 0], atol=3e-3)


def test_the_shape_of_the_outputs_may_differ_between_problems():
    model = numba.njit(lambda x: x[0] + np.arange(x[1]) * x[2])
    for steps in 5, 10, 20:
        assert run(model, n=64, problem=PROBLEM.fix({"fixed": steps})).total_order.shape == (steps, 4)


@pytest.mark.compiled
def test_a_compiled_model_leaves_numpys_random_state_alone():
    def model(x):
        np.random.seed(7)  # noqa: NPY002
        return x[0]

    before = np.random.get_state()[1].copy()  # noqa: NPY002
    run(model, compiled=True, n=16)
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_halving_a_failed_call_does_not_come_upon_a_square():
    def one_point(x):
        a, b = x
        return a * b

    with pytest.raises(ValueError, match="vectorized=True"):
        run(one_point, vectorized=True, problem=gsa.Problem.unit(2), on_failure="drop")


def test_named_outputs_are_matched_and_coordinates_must_keep_their_order():
    pandas = pytest.importorskip("pandas")
    assert run(lambda x: pandas.Series({"a": x[0], "b": x[2]}), n=16).total_order[0, 2] == 0
    shuffled = run(lambda x: pandas.Series({"a": x[0], "b": x[2]}).sort_values(), n=16)
    assert shuffled.select("a").total_order[2] == shuffled.select("b").total_order[0] == 0
    with pytest.raises(ValueError, match="labels of the model's outputs changed"):
        run(lambda x: pandas.Series([x[0], x[2]], [1.0, 2.0]).sort_values(), n=16)


@pytest.mark.compiled
@pytest.mark.parametrize("compiled", [False, True])
def test_tiles_shrink_for_many_outputs(compiled, monkeypatch):
    from gsa_fast._engine.models import base

    monkeypatch.setattr(base, "_MOST_TILE_OUTPUTS", 32 * 6 * 9)

    def model(x):
        if len(x) > 32 * 5:
            raise MemoryError("too many points at once")
        return x[:, :1] + x[:, 2:3] * np.arange(9)

    assert_allclose(run(model, compiled, True, n=4096).total_order[2], [0.2, 0, 0.8, 0], atol=1e-3)
