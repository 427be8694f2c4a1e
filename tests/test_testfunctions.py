"""The built-in functions, against published values and against quadrature of the compiled models."""

from itertools import product

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsa_fast as gsa
from gsa_fast import testfunctions as tf
from gsa_fast.testfunctions._names import BY_NAME, named

# The variance, then the first-order and total index of the first input and of the last.
REFERENCE = {
    "ishigami": (13.844588, 0.3139052, 0.5575889, 0, 0.2436837),
    "g_star1": (0.825742, 0.403677, 0.552758, 0.00403677, 0.00734562),
    "g_star2": (2.760321, 0.120759, 0.340569, 0.00483036, 0.0179247),
    "g_star3": (0.278337, 0.449096, 0.510308, 0.00449096, 0.00573380),
    "g_star4": (0.695042, 0.179845, 0.270974, 0.00719381, 0.0121331),
    "g_star5": (2.45326, 0.326097, 0.625609, 0.00326097, 0.0111716),
    "g_star6": (16.03745, 0.0498832, 0.472157, 0.00199533, 0.0329412),
    "k_function": (0.0555137403, 0.665866, 0.749400, 5.72636e-6, 7.62653e-5),
    "b_function": (5.2185, 0, 0.0938967, 0, 0.110683),
    "a1": (0.0549712, 0.652864, 0.739648, 0.00148042, 0.00623846),
    "a2": (0.568071, 0.586781, 0.690086, 5.86781e-5, 9.20084e-5),
    "a3": (0.144790, 0.575547, 0.608197, 0.00211404, 0.00241939),
    "b1": (0.0166432, 0.165523, 0.167815, 0.165523, 0.167815),
    "b2": (0.131694, 0.158195, 0.175375, 0.158195, 0.175375),
    "b3": (0.0368807, 0.164162, 0.169192, 0.164162, 0.169192),
    "c1": (4.61866, 0.0721711, 0.304128, 0.0721711, 0.304128),
    "c2": (4.61866, 0.0721711, 0.304128, 0.0721711, 0.304128),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_exact_indices_are_the_reference_values(name):
    f = named(name)
    found = f.variance, f.first_order[0], f.total_order[0], f.first_order[-1], f.total_order[-1]
    assert_allclose(found, REFERENCE[name], rtol=5e-6)
    assert f.name == name
    single = np.eye(len(f.total_order), dtype=bool)
    assert_allclose([f._closed(mask) for mask in single], f.first_order, atol=1e-13)
    assert_allclose([1 - f._closed(~mask) for mask in single], f.total_order, atol=1e-13)


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.compiled
def test_models_have_their_exact_indices(name):
    f = named(name, None if name == "ishigami" else 4)
    result = gsa.sobol(f.model, f.problem, 2**18, rng=0)
    assert_allclose([result.mean, result.variance], [f.mean, f.variance], rtol=1e-3, atol=1e-3)
    assert_allclose(result.first_order, f.first_order, atol=2e-3)
    assert_allclose(result.total_order, f.total_order, atol=2e-3)


@pytest.mark.parametrize("make", [tf.k_function, tf.b1, tf.c2])
def test_closed_indices_of_multilinear_models_equal_gauss_quadrature(make):
    f, nodes = make(4), 0.5 + np.array([-1, 1]) / 12**0.5
    y = np.array([f.model(np.array(x)) for x in product(nodes, repeat=4)]).reshape(2, 2, 2, 2)
    for mask in map(np.array, product([False, True], repeat=4)):
        assert f._closed(mask) == pytest.approx(
            y.mean(tuple(np.flatnonzero(~mask))).var() / y.var(), abs=1e-12
        )


def test_g_star_is_g_shifted_and_curved():
    x, shift = np.array([0.1, 0.95, 0.4]), np.array([0.3, 0.3, 0.9])
    shifted = tf.g_star(a=[0, 1, 2], shift=shift)
    assert shifted.model(x) == pytest.approx(tf.sobol_g([0, 1, 2]).model((x + shift) % 1))
    assert tf.g_star(a=[1], alpha=3).model(np.array([0.25])) == pytest.approx((4 / 8 + 1) / 2)


@pytest.mark.parametrize("name", [name for name in REFERENCE if name != "ishigami"])
def test_any_number_of_inputs(name):
    for k in (2, 5000):
        f = named(name, k)
        assert len(f.problem.names) == len(f.total_order) == k
        assert (f.first_order <= f.total_order + 1e-15).all()
        assert f.first_order.sum() <= 1 + 1e-12 <= f.total_order.sum() + 2e-12


def test_b2_does_not_underflow():
    x = np.random.default_rng(0).random(5000)
    assert tf.b2(5000).model(x) == pytest.approx(np.prod(1.0002 * x**0.0002), rel=1e-10)


@pytest.mark.parametrize("name", BY_NAME)
def test_a_function_is_compiled_once(name):
    assert named(name).model is named(name).model


def test_a_function_can_be_sent_to_a_worker():
    f, x = tf.a1(), np.full(6, 0.3)
    assert cloudpickle.loads(cloudpickle.dumps(f)).model(x) == f.model(x)


def test_engineering_models_follow_their_definitions():
    sw, wfw, a, sweep, q, taper, tc, nz, wdg, wp = x = np.array(
        [174, 252, 7.5, 8, 34, 0.7, 0.12, 3.8, 2e3, 0.06]
    )
    cos = np.cos(sweep * np.pi / 180)
    bases = np.array([sw, wfw, a / cos**2, q, taper, 100 * tc / cos, nz * wdg])
    weight = 0.036 * np.prod(bases ** [0.758, 0.0035, 0.6, 0.006, 0.04, -0.3, 0.49]) + sw * wp
    assert tf.wing_weight().model(x) == pytest.approx(weight, rel=1e-13)
    rw, r, tu, hu, tl, hl, length, kw = x = np.array([0.1, 2500, 9e4, 1050, 90, 760, 1400, 11e3])
    flow = 2 * np.pi * (hu - hl) / (np.log(r / rw) * (1 / tu + 1 / tl) + 2 * length / (rw**2 * kw))
    assert tf.borehole().model(x) == pytest.approx(flow, rel=1e-13)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tf.g_star(7), "from 1 to 6"),
        (lambda: tf.g_star(1, 3, a=[1, 2]), "a has 2"),
        (lambda: tf.g_star(shift=[0.1, 0.2]), "10 of them"),
        (lambda: tf.g_star(alpha=0), "alpha"),
        (lambda: tf.sobol_g([-1]), "zero or more"),
        (lambda: tf.sobol_g([1e200]), "constant"),
        (lambda: tf.b_function(5), "even"),
        (lambda: tf.c1(0), "at least 1"),
        (lambda: tf.a1(10**9), "at most"),
        (lambda: named("ishigami", 5), "has 3 inputs"),
        (lambda: named("ishigama"), "Did you mean 'ishigami'"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
