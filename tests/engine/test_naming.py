"""Models that take their inputs by name, or as a DataFrame."""

import functools
import math
import random
import sys

import numba
import numpy as np
import pandas as pd
import pytest
from numba.core import event
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import gsa_fast as gsa

PAIR = gsa.Problem({"width": (2, 3), "load": (900, 1100)})
XA = gsa.Problem({"x": (0, 1), "a": (0, 1)})
TYPED = gsa.Problem(
    {
        "load": (1, 2),
        "n": gsa.Choice([1, 2, 4]),
        "wood": gsa.Choice(["oak", "ash"]),
        "wet": gsa.Choice([False, True]),
    }
)


def totals(model, problem=PAIR, **how):
    return gsa.sobol(model, problem, 256, rng=0, **how).total_order


def sag(load=1000, width=2.5):
    return load / width**3


def sag_of_array(x):
    return x[1] / x[0] ** 3


def typed(wet, wood, n, load):
    return load * (1 << n) * (3.0 if wood == "oak" else 2.0) + (5.0 if wet else 0.0)


def typed_of_array(x):
    return x[0] * 2 ** x[1] * (3 - x[2]) + 5 * x[3]


def passing_on(function):
    return functools.wraps(function)(lambda *args, **keywords: function(*args, **keywords))


class Beam:
    def __call__(self, load, width):
        return sag(load, width)

    @passing_on
    def decorated(self, load=1000, width=2.5):
        return sag(load, width)


def rebinding(load, width=2.5):
    load = np.array([load, 0 * load])
    return load[0] / width**3


def shadowing(load, width=2.5):
    return (lambda load: load[0])([load]) / width**3


@pytest.mark.parametrize(
    "model",
    [
        sag,
        lambda load, width: sag(load, width),
        lambda load, /, width: sag(load, width),
        lambda *, load, width: sag(load, width),
        lambda scale=1, load=0, width=0: scale * sag(load, width),
        functools.partial(lambda scale, load, width: scale * sag(load, width), 1),
        passing_on(sag),
        np.vectorize(sag),
        Beam(),
        Beam().decorated,
        functools.partial(passing_on(lambda s, load=1, width=2: sag(load, width)), 1),
        functools.partial(numba.njit(lambda load, width, s: load / width**s), s=3),
        numba.vectorize(sag),
        rebinding,
        shadowing,
        gsa.by_name(lambda **inputs: sag(**inputs)),
        numba.njit(sag),
        numba.njit(lambda load, scale=1.0, width=0.0: scale * load / width**3),
        gsa.by_name(numba.njit(sag)),
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_each_input_reaches_its_own_parameter(model, vectorized):
    assert_allclose(totals(model, vectorized=vectorized), totals(sag_of_array), rtol=1e-10)


@pytest.mark.parametrize("model", [typed, numba.njit(typed)])
def test_types_by_name(model):
    assert_allclose(totals(model, TYPED), totals(typed_of_array, TYPED), rtol=1e-10)


def test_types_of_columns():
    def columns(load, n, wood, wet):
        assert [a.dtype.kind for a in (load, n, wood, wet)] == ["f", "i", "U", "b"]
        return load * (1 << n) * np.where(wood == "oak", 3, 2) + 5 * wet

    @numba.njit
    def compiled(load, n, wood, wet):
        y = np.empty(len(load))
        for i in range(len(y)):
            y[i] = load[i] * (1 << n[i]) * (3.0 if wood[i] == "oak" else 2.0) + (5.0 if wet[i] else 0.0)
        return y

    def frame(x):
        assert list(x.columns) == list(TYPED.names)
        return columns(x["load"].to_numpy(), x["n"].to_numpy(), x["wood"].to_numpy(str), x["wet"].to_numpy())

    expected = totals(typed_of_array, TYPED)
    for model, vectorized in (columns, True), (compiled, True), (gsa.by_frame(frame), False):
        assert_allclose(totals(model, TYPED, vectorized=vectorized), expected, rtol=1e-10)


def test_rows_of_a_frame_that_come_back_sorted_stay_with_their_points():
    model = gsa.by_frame(lambda x: (x["load"] / x["width"] ** 3).sort_values())
    assert_allclose(totals(model), totals(sag_of_array), rtol=1e-10)
    assert_allclose(totals(gsa.by_frame(lambda x: {"y": model(x)}))[0], totals(sag_of_array), rtol=1e-10)


@pytest.mark.compiled
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_compiled_model_runs_in_the_kernel_and_is_compiled_once(vectorized):
    from gsa_fast._engine.models import adapt

    model = numba.njit(sag)
    totals(model, vectorized=vectorized)
    assert adapt(model, vectorized, PAIR).binding is not None
    with event.install_recorder("numba:compile") as recorder:
        totals(model, gsa.Problem({"width": (2, 4), "load": (0, 1)}), vectorized=vectorized)
    assert not recorder.buffer


POWER = 1


@pytest.mark.compiled
def test_recompile_is_followed(monkeypatch):
    model = numba.njit(lambda load, width: load / width**POWER)
    before = totals(model)
    monkeypatch.setitem(globals(), "POWER", 3)
    model.recompile()
    assert_allclose(totals(model), totals(sag_of_array), rtol=1e-10)
    assert abs(before - totals(model)).max() > 0.1


@pytest.mark.compiled
def test_workers_give_the_same_bits():
    from loky import get_reusable_executor

    assert_array_equal(totals(typed, TYPED, workers=2), totals(typed, TYPED))
    compiled = numba.njit(typed)
    assert_array_equal(totals(compiled, TYPED, executor=get_reusable_executor(1)), totals(compiled, TYPED))


def indexing(width, load=None):
    return width[1] / width[0] ** 3


def summing(width, load=2.0):
    return np.dot(width, [0, 1]) / np.dot(width, [1, 0]) ** 3


def unpacking(width, load=None):
    a, b = width
    return b / a**3


@pytest.mark.parametrize(
    "model",
    [
        lambda x, scale=1: sag_of_array(x),
        lambda width: sag_of_array(width),
        lambda *args, load=1, width=2: sag_of_array(*args),
        functools.wraps(sag)(lambda x: sag_of_array(x)),
    ],
)
def test_a_model_of_an_array_still_gets_it(model):
    assert_array_equal(totals(model), totals(sag_of_array))


def converting(width, load=7):
    width = np.asarray(width)
    return width[1] / width[0] ** 3


@pytest.mark.parametrize("model", [indexing, unpacking, summing, converting])
def test_a_model_that_could_take_either_keeps_its_array(model):
    with pytest.warns(gsa.GsaWarning, match=r"could take its inputs by name.*It gets the array"):
        assert_allclose(totals(model), totals(sag_of_array), rtol=1e-10)


def square(x):  # named as a ufunc is
    return x @ x


def squares(x, a=7):
    return np.sum(x**2) * a


@pytest.mark.parametrize(
    "model",
    [
        squares,
        lambda x, a=7: squares(x, a),
        lambda x, a=7: (a * x).mean(),
        lambda x, a=7: max(x),
        eval("lambda x, a=7: a * (x[0] + x[1])"),  # it has no source
        eval("lambda x, a=7: a * np.hypot(*x)"),
        lambda x, a=7: a * np.matmul(x, x),
        lambda x, a=7, reduce=np.sum: a * reduce(x),
        lambda x, a=7: a * square(x),
    ],
)
def test_a_first_parameter_x_keeps_the_array_that_it_may_need(model):
    with pytest.warns(gsa.GsaWarning, match="It gets the array|one array in its parameter"):
        assert_allclose(totals(model, XA), totals(lambda x: model(x), XA), rtol=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        lambda x, a=7: x + 2 * a,
        lambda x, a=7: math.fabs(x) + 2 * special.cbrt(a**3),
        lambda x, a=7: abs(x) + 2 * np.where(a > 0, np.sqrt(a**2), 0),
    ],
)
def test_a_first_parameter_x_of_a_plain_formula_is_an_input(model):
    with pytest.warns(gsa.GsaWarning, match="It gets them by name"):
        found = totals(model, XA)
    assert_allclose(found, [0.2, 0.8], atol=0.01)


def test_a_single_input_is_an_array_unless_stated():
    problem, seen = gsa.Problem({"x": (0, 1)}), set()

    def model(x, scale=2):
        seen.add(type(x))
        return np.sum(x)

    for stated, kind in (model, np.ndarray), (gsa.by_name(model), float):
        seen.clear()
        totals(stated, problem)
        assert seen == {kind}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda load, widht: 0, "parameter 'widht' where the input is 'width'"),
        (lambda load=1, widht=2: 0, "parameter 'widht' where the input is 'width'"),
        (lambda Load, Width=2: 0, "'Width' where the input is 'width'.*'Load' where"),
        (lambda load=1, w=2: 0, "no parameter for the input 'width'"),
        (lambda load, width, depth: 0, "no input for its parameter 'depth'.*default"),
        (numba.njit(lambda load, widht: 0), "'widht'"),
        (gsa.by_name(lambda x: 0), "no parameter for the input 'width', 'load'"),
    ],
)
def test_a_near_match_names_the_difference(model, message):
    with pytest.raises(TypeError, match=message):
        totals(model)


def test_an_array_in_place_of_a_numeric_default_is_warned_of():
    with pytest.warns(gsa.GsaWarning, match="one array in its parameter 'p'.*width, load"):
        totals(lambda p=1000, w=2.5: p / w)


@pytest.mark.parametrize(
    "model",
    [
        lambda x, load=1, width=2: sag_of_array(x),
        lambda width, scale=1: sag_of_array(width),
        functools.partial(lambda x, load, width: sag_of_array(x), load=1, width=2),
    ],
)
def test_an_array_goes_with_a_warning_where_a_parameter_is_named_as_an_input(model):
    with pytest.warns(gsa.GsaWarning, match="one array in its parameter"):
        assert_array_equal(totals(model), totals(sag_of_array))


def test_a_cached_function_and_a_micro_sign():
    assert_array_equal(totals(functools.cache(sag)), totals(sag))
    problem = gsa.Problem({"\N{MICRO SIGN}": (2, 3), "load": (900, 1100)})
    assert_array_equal(
        totals(eval("lambda load, \N{MICRO SIGN}: load / \N{MICRO SIGN}**3"), problem), totals(sag)
    )


def overflowing(load, stiffness, depth):
    return load / (stiffness * depth**3)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (overflowing, True),
        (numba.njit(overflowing), False),
        (numba.njit(overflowing), True),
        (numba.njit(lambda load, stiffness, depth: load + 1e6 * depth**-2), False),
        (gsa.by_frame(lambda x: overflowing(**x)), True),
    ],
)
def test_integers_that_go_astray_are_warned_of(model, vectorized):
    def problem(kind):
        return gsa.Problem(
            {"load": (1, 2), "stiffness": kind(210e9), "depth": gsa.Choice([kind(300), kind(500)])}
        )

    with pytest.warns(gsa.GsaWarning, match="other outputs if stiffness, depth come as floats"):
        totals(model, problem(int), vectorized=vectorized)
    totals(model, problem(float), vectorized=vectorized)


def test_the_trial_with_floats_harms_no_output_and_passes_over_small_integers():
    problem = gsa.Problem({"a": (0, 1), "n": gsa.Choice([0, 100]), "m": gsa.Choice([1, 2])})
    table, buffers = np.arange(101) / 10, {}

    def reusing(a, n, m):
        out = buffers.setdefault(len(a), np.empty(len(a)))
        out[:] = a
        out += table[n] + (m.astype(str) == "1")
        return out

    expected = totals(lambda x: x[0] + x[1] / 10 + (x[2] == 1), problem)
    assert_allclose(totals(reusing, problem, vectorized=True), expected, rtol=1e-10)
    with pytest.warns(gsa.GsaWarning, match="if n come as floats"):
        totals(lambda a, n, m: a * table[m] * n**10, problem, vectorized=True)


@pytest.mark.compiled
def test_a_compiled_model_with_a_seed_is_not_doubted():
    @numba.njit
    def noisy(a, n, seed):
        random.seed(seed)
        return a + n + random.gauss(0, 1)

    problem = gsa.Problem({"a": (0, 1), "n": gsa.Choice([1, 2]), "seed": gsa.RandomSeed()})
    assert totals(noisy, problem)[2] == pytest.approx(0.75, abs=0.15)


def test_a_failure_names_the_label():
    with pytest.raises(gsa.FailedRunError, match=r"n=\d, wood='ash', wet=(True|False)"):
        totals(lambda load, n, wood, wet: np.nan if wood == "ash" else load, TYPED)


def test_advice_for_a_model_of_single_values():
    with pytest.raises(ValueError, match=r"by its name, as an array.*leave vectorized out"):
        totals(lambda load, width: load if width > 2.5 else 0, vectorized=True)


def test_a_command_gets_whole_numbers_without_a_point():
    source = (
        "import sys\nfor s in sys.stdin:\n a, *b = s.split(); print(float(a) + sum(map(int, b)), flush=True)"
    )
    found = gsa.sobol(gsa.Command([sys.executable, "-c", source]), TYPED, 16, rng=0)
    assert_allclose(found.total_order, gsa.sobol(np.sum, TYPED, 16, rng=0).total_order, rtol=1e-10)


def named(load, n, wood, wet):
    return {"mass": typed(wet, wood, n, load), "sag": load + n}


@pytest.mark.filterwarnings("ignore::gsa_fast.GsaWarning")
@pytest.mark.parametrize(
    "method",
    [
        lambda model: gsa.sobol(model, TYPED, 64, second_order=True, rng=0),
        lambda model: gsa.rbd_fast(model, TYPED, 257, rng=0),
        lambda model: gsa.screen(model, TYPED, rng=0),
        lambda model: gsa.adaptive_totals(model, TYPED, 600, rng=0),
        lambda model: gsa.surrogate_indices(model, TYPED, 48, rng=0),
        lambda model: gsa.subset_indices(model, TYPED, 64, [["n", "wood"]], rng=0),
        lambda model: gsa.fixing_error(model, TYPED, 64, {"wood": "ash"}, rng=0),
        lambda model: gsa.effective_dimension(model, TYPED, 64, rng=0),
    ],
)
def test_every_method_takes_names_and_gives_them(method):
    found, plain = method(named), method(lambda x: [typed_of_array(x), x[0] + x[1]])
    assert (found.output_names, plain.output_names) == (("mass", "sag"), None)
    assert "output 1: sag" in str(found)
    frame = found.to_pandas(labels=True)
    assert set(frame.loc[1, "output_name"]) == {"sag"}
    pd.testing.assert_frame_equal(frame.drop(columns="output_name"), plain.to_pandas(), atol=1e-9)
    one = found.select("sag")
    pd.testing.assert_frame_equal(one.to_pandas(), plain.to_pandas().loc[1], atol=1e-9)
    assert one.variance == found.variance[1] and "output 1: sag" in str(one)
    assert one.to_dict()["variance"] == one.variance


def test_a_parameter_that_resembles_an_input_does_not_stop_a_model_of_an_array():
    problem = gsa.Problem({"x": (0, 1), "rate": (0, 1)})
    with pytest.warns(gsa.GsaWarning, match="one array in its parameter"):
        assert_array_equal(
            totals(lambda x, rate0=7: squares(x, rate0), problem), totals(squares, gsa.Problem.unit(2))
        )
