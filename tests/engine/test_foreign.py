"""Models in C."""

import ctypes
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import cffi
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable

import gsa_fast as gsa

PROBLEM = gsa.Problem.unit(3)
POINTER = ctypes.POINTER(ctypes.c_double)
WEIGHTS = np.array([1.0, 2.0, 0.0])


def run(model, n=2048, **options):
    return gsa.sobol(model, PROBLEM, n, rng=0, **options)


@pytest.fixture(scope="module")
def library(build):
    return build(Path(__file__).parents[1] / "data" / "models.c")


@pytest.fixture(scope="module")
def expected():
    return run(lambda x: x[0] + 2 * x[1]).first_order


def typed(library, symbol, *extra):
    function = ctypes.CDLL(library)[symbol]
    function.restype, function.argtypes = ctypes.c_double, (ctypes.c_int, POINTER, *extra)
    return function


@pytest.mark.compiled
def test_every_way_to_name_a_c_function(library, expected):
    ffi = cffi.FFI()
    ffi.cdef("double plain(int k, const double *x); double weighted(int, double *, void *);")
    opened, data = ffi.dlopen(str(library)), ctypes.c_void_p(WEIGHTS.ctypes.data)
    for model in [
        typed(library, "plain"),
        typed(library, "scribbles"),
        gsa.CModel(library, "plain"),
        gsa.CModel(ctypes.CDLL(library).plain),
        gsa.CModel(library, "weighted", data=WEIGHTS),
        gsa.CModel(library, "weighted", data=(ctypes.c_double * 3)(*WEIGHTS)),
        LowLevelCallable(typed(library, "plain")),
        LowLevelCallable(typed(library, "weighted", ctypes.c_void_p), data),
        opened.plain,
        gsa.CModel(opened.weighted, data=ffi.new("double[]", list(WEIGHTS))),
    ]:
        assert_array_equal(run(model).first_order, expected)
        assert_array_equal(run(model, workers=2).first_order, expected)


def test_each_run_is_made_once(library):
    calls = ctypes.c_long.in_dll(ctypes.CDLL(library), "calls")
    calls.value = 0
    assert run(gsa.CModel(library, "plain"), n=2**13).n_runs == calls.value


def test_several_outputs_and_a_status(library, expected):
    result = run(gsa.CModel(library, "several", outputs=(2, 5)))
    assert_array_equal(result.first_order[0, 2], expected)
    failing = gsa.CModel(library, "several", outputs=3, data=np.array([0.999]))
    with pytest.raises(gsa.FailedRunError, match=r"(?s)x1=0\.999.*status 42"):
        run(failing)
    with pytest.warns(gsa.GsaWarning, match="dropped.*status 42"):
        assert run(failing, on_failure="drop").n_dropped in range(2, 7)
    with pytest.raises(gsa.FailedRunError, match="NaN for output 1"):
        run(gsa.CModel(library, "forgetful", outputs=2))


def pointer_model(k, x):
    if x[0] > 0.999:
        raise OverflowError("too hot")
    return x[0] + 2 * x[1]


@pytest.mark.compiled
@pytest.mark.parametrize(
    "wrap",
    [
        numba.cfunc("float64(intc, CPointer(float64))"),
        lambda f: LowLevelCallable(numba.cfunc("float64(intc, CPointer(float64))")(f).ctypes),
        ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, POINTER),
        cffi.FFI().callback("double(int, double *)"),
    ],
    ids=["cfunc", "low-level", "ctypes", "cffi"],
)
def test_an_exception_in_a_callback_never_becomes_a_number(wrap, expected):
    assert_array_equal(run(wrap(lambda k, x: x[0] + 2 * x[1])).first_order, expected)
    with pytest.raises(OverflowError, match="too hot"):
        run(wrap(pointer_model), workers=2)
    with pytest.warns(gsa.GsaWarning, match="dropped"):
        ours, plain = (
            run(m, on_failure="drop") for m in (wrap(pointer_model), lambda x: pointer_model(3, x))
        )
    assert_allclose(ours.first_order, plain.first_order, atol=1e-14)


@pytest.mark.compiled
def test_c_models_travel_to_other_processes(library, expected):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for model in gsa.CModel(library, "weighted", data=WEIGHTS), typed(library, "plain"):
            assert_array_equal(run(model, executor=pool).first_order, expected)
        with pytest.raises(TypeError, match="exists in this process alone"):
            run(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, POINTER)(pointer_model), executor=pool)


def test_mistakes(library):
    several = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, POINTER, ctypes.c_int, POINTER, ctypes.c_void_p)
    for call, message in [
        (lambda: gsa.CModel(library, "absent"), "no symbol 'absent'"),
        (lambda: gsa.CModel("./absent.so", "f"), "Cannot load"),
        (lambda: gsa.CModel(library), "Name the function"),
        (lambda: gsa.CModel(len), "takes a library"),
        (lambda: gsa.CModel(library, "weighted", data=[1.0]), "data must be"),
        (lambda: gsa.CModel(typed(library, "plain"), outputs=2), "signature"),
        (lambda: run(ctypes.CDLL(library).plain), "does not state its signature"),
        (lambda: run(typed(library, "plain", ctypes.c_double)), r"signature double\(int,double\*,double\)"),
        (lambda: run(several(("several", ctypes.CDLL(library)))), "outputs=m"),
        (lambda: run(typed(library, "plain"), vectorized=True), "vectorized"),
    ]:
        with pytest.raises((TypeError, ValueError, OSError), match=message):
            call()


@pytest.mark.compiled
def test_a_failure_that_does_not_repeat_is_reported_and_no_run_is_made_twice(library):
    calls = ctypes.c_long.in_dll(ctypes.CDLL(library), "calls")
    calls.value = 0
    with pytest.raises(gsa.FailedRunError, match="gave NaN"):
        run(gsa.CModel(library, "flaky"), n=2**14)
    calls.value = 0
    with pytest.warns(gsa.GsaWarning, match="1 of 16,384 blocks.*gave NaN"):
        assert run(gsa.CModel(library, "flaky"), n=2**14, on_failure="drop").n_runs == calls.value
