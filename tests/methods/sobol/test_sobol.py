"""`sobol` and its result, against closed forms and a naive twin."""

import json
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa
from gsa_fast import testfunctions
from gsa_fast._jit.kernel import team_size

ISHIGAMI = testfunctions.ishigami()


def linear(x):
    return x[:, 0] + 2 * x[:, 1]


def run(model=linear, problem=None, n=1024, **options):
    return gsa.sobol(model, problem or gsa.Problem.unit(3), n, **{"vectorized": True, "rng": 0} | options)


def naive(y, k):
    """Return the indices of one output from its blocks, laid out as A, AB, BA, B."""
    y = y - y[:, [0, -1]].mean()
    a, ab, ba, b = y[:, :1], y[:, 1 : k + 1], y[:, k + 1 : -1], y[:, -1:]
    variance = np.var([a, b])
    first = (b * (ab - a)).mean(axis=0) / variance
    second = (
        (ba[:, :, None] * ab[:, None] - (a * b)[:, None]).mean(axis=0) / variance - first - first[:, None]
    )
    pair = ((ab[:, :, None] - ab[:, None]) ** 2).mean(axis=0) / (2 * variance)
    return first, ((ab - a) ** 2).mean(axis=0) / (2 * variance), second, pair


@pytest.mark.filterwarnings("ignore:.*looks noisy")  # such waves can be an interaction of all factors
@given(
    labels=st.lists(st.sampled_from("abcde"), min_size=1, max_size=6),
    n=st.integers(3, 300),
    shape=st.sampled_from([(), (1,), (3,), (8,), (11,), (2, 5)]),
)
def test_any_problem_and_output_matches_the_naive_twin(labels, n, shape):
    names = [f"x{i}" for i in range(len(labels))]
    groups = {g: [name for name, label in zip(names, labels, strict=True) if label == g] for g in set(labels)}
    problem = gsa.Problem(dict.fromkeys(names, (-1, 2)), groups)
    weights = np.random.default_rng(n).normal(size=(len(names), int(np.prod(shape))))

    def model(x):
        return (np.exp(np.sin(x @ weights)) + 5).reshape(len(x), *shape)

    options = {"second_order": True, "pair_totals": True, "sampler": "random", "rng": n}
    result, k = run(model, problem, n, **options), len(groups)
    x = gsa.SobolStudy(problem, **options).ask(n)[1].reshape(n, 2 * k + 2, -1)
    from_b = np.array([[label == factor for label in labels] for factor in problem.factors])
    assert_array_equal(x[:, 1:-1], np.where(np.vstack([from_b, ~from_b]), x[:, -1:], x[:, :1]))
    y, upper = model(x.reshape(-1, len(names))).reshape(n, 2 * k + 2, *shape), np.triu_indices(k, 1)
    assert result.first_order.shape == (*shape, k)
    for at in np.ndindex(shape):
        first, total, second, pair = naive(y[(..., *at)], k)
        assert_allclose([result.first_order[at], result.total_order[at]], [first, total], atol=1e-10)
        assert_allclose(result.second_order[at][upper], second[upper], atol=1e-10)
        assert_allclose(result.pair_total[at][upper], pair[upper], atol=1e-10)
    assert_allclose(
        [result.mean, result.variance], [f(y[:, [0, -1]], axis=(0, 1)) for f in (np.mean, np.var)]
    )


@pytest.mark.compiled
@pytest.mark.parametrize("function", [ISHIGAMI, testfunctions.sobol_g()], ids=lambda f: f.name)
def test_estimates_converge_to_the_closed_forms(function):
    result = gsa.sobol(function.model, function.problem, 2**20, rng=1)
    assert_allclose(result.first_order, function.first_order, atol=1e-4)
    assert_allclose(result.total_order, function.total_order, atol=1e-4)
    assert_allclose([result.mean, result.variance], [function.mean, function.variance], rtol=1e-4)


@pytest.mark.compiled
def test_ishigami_pairs():
    result = gsa.sobol(ISHIGAMI.model, ISHIGAMI.problem, 2**16, second_order=True, pair_totals=True, rng=1)
    s13, nan = 0.2436837, np.nan
    exact = [[nan, 0, s13], [0, nan, 0], [s13, 0, nan]]
    assert_allclose(result.second_order, exact, atol=2e-3)
    assert_allclose(result.pair_total[[0, 0, 1], [1, 2, 2]], [1, 0.5575889, 0.6860948], atol=2e-3)
    low, high = result.confidence_interval("second_order")
    assert ((low <= exact) & (exact <= high)).sum() == 6


@pytest.mark.compiled
def test_intervals_cover():
    shares = []
    for function in ISHIGAMI, testfunctions.sobol_g(), testfunctions.wing_weight(), testfunctions.borehole():
        exact = (
            function
            if function.first_order is not None
            else gsa.sobol(function.model, function.problem, 2**19, rng=999)
        )
        hits = []
        for seed in range(100):
            result = gsa.sobol(function.model, function.problem, 1024, rng=seed)
            for index in "first_order", "total_order":
                low, high = result.confidence_interval(index)
                hits.append((low <= getattr(exact, index)) & (getattr(exact, index) <= high))
        shares.append(np.mean(hits))
    assert min(shares) >= 0.90
    assert np.mean(shares) >= 0.93


@pytest.mark.compiled
@pytest.mark.parametrize("n", [1024, 700])
def test_on_random_points_both_intervals_have_the_width_that_the_spread_implies(n):
    results = [run(n=n, sampler="random", keep_outputs=True, rng=seed) for seed in range(300)]
    spread = np.std([result.total_order[:2] for result in results], axis=0)
    for method, t, some in ("batches", 2.15, results), ("bootstrap", 1.96, results[:10]):
        ends = np.array([result.confidence_interval("total_order", method=method) for result in some])
        assert_allclose((ends[:, 1] - ends[:, 0]).mean(axis=0)[:2] / (2 * t), spread, rtol=0.12)


def test_batch_intervals_are_narrower_than_the_bootstrap_on_a_smooth_model():
    function = testfunctions.wing_weight()
    result = gsa.sobol(function.model, function.problem, 1024, keep_outputs=True, rng=0)
    batches, rows = (
        np.diff(result.confidence_interval("total_order", method=m), axis=0) for m in ("batches", "bootstrap")
    )
    assert np.median(batches / rows) < 0.6
    assert_array_equal(rows, np.diff(result.confidence_interval("total_order", method="bootstrap"), axis=0))


def test_a_negative_estimate_is_shown_as_it_is_and_marked():
    results = (gsa.sobol(ISHIGAMI.model, ISHIGAMI.problem, 1024, rng=seed) for seed in range(20))
    result = next(result for result in results if result.first_order[2] < -1e-4)
    low, high = result.confidence_interval("first_order")
    assert low[2] < 0 < high[2]
    assert f"{result.first_order[2]:.4f}*" in str(result)
    assert "first_order cannot be told from zero for x3." in result.notes


def test_first_order_above_total_within_noise_is_no_alarm():
    results = [run(n=64, rng=seed) for seed in range(50)]
    assert sum((result.first_order > result.total_order).any() for result in results) > 20
    assert not any("exceeds" in note for result in results for note in result.notes)


@pytest.mark.compiled
def test_an_error_that_all_batches_share_is_no_alarm():
    wing = testfunctions.wing_weight()
    results = (gsa.sobol(wing.model, wing.problem, 4096, rng=seed) for seed in range(30))
    assert not any("exceeds" in note for result in results for note in result.notes)


def test_first_order_far_above_total_is_noted():
    y = np.random.default_rng(0).normal(size=(1024, 5))
    y[:, 1] = y[:, 0] + y[:, -1] / 2
    with pytest.warns(gsa.GsaWarning, match="contradict"):
        result = gsa.sobol_from_outputs(y.ravel(), gsa.Problem.unit(3))
    assert any("exceeds total_order by more than noise for x1." in note for note in result.notes)


@pytest.mark.parametrize(
    ("offset", "scale", "tolerance"), [(1e8, 1, 1e-7), (0, 1e-12, 1e-13), (0, 1e140, 1e-13)]
)
def test_offset_and_scale_change_nothing(offset, scale, tolerance):
    plain, moved = run(second_order=True), run(lambda x: offset + scale * linear(x), second_order=True)
    for index in "first_order", "total_order", "second_order":
        assert_allclose(getattr(moved, index), getattr(plain, index), atol=tolerance)
        assert_allclose(
            moved.confidence_interval(index), plain.confidence_interval(index), atol=10 * tolerance
        )
    assert_allclose(plain.total_order, [0.2, 0.8, 0], atol=3e-3)
    assert plain.first_order[2] == plain.total_order[2] == 0


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda x: np.full(len(x), 0.1), "constant"),
        (lambda x: np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2, "constant"),
        (lambda x: 1e-170 * x[:, 0], "constant"),
        (lambda x: 1e170 * x[:, 0], "too large"),
    ],
)
def test_undefined_indices_are_nan_with_a_warning(model, message):
    with pytest.warns(gsa.GsaWarning, match=message):
        result = run(model, n=64)
    assert np.isnan(
        [result.first_order, result.total_order, *result.confidence_interval("total_order")]
    ).all()
    assert np.isnan(result.history[0].total_order).all()
    assert message in str(result)


def test_outputs_over_time_with_a_constant_column():
    def model(x):
        return np.column_stack([*(t * x[:, 0] + (1 - t) * x[:, 1] for t in (0, 0.5, 1)), np.ones(len(x))])

    with pytest.warns(gsa.GsaWarning, match="Output 3 is constant") as caught:
        result = run(model, keep_outputs=True)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert_allclose(result.first_order[:, 0], [0, 0.5, 1, np.nan], atol=3e-3)
    whole = result.aggregate()
    assert_allclose(whole.first_order, [0.5, 0.5, 0], atol=3e-3)
    assert_allclose(
        whole.total_order, np.average(result.total_order[:3], axis=0, weights=result.variance[:3])
    )
    for method in "batches", "bootstrap":
        low, high = whole.confidence_interval("total_order", method=method)
        assert 0.4 < low[0] < 0.5 < high[0] < 0.6
    assert whole.history[0].total_order.shape == (3,)


def test_any_n_runs_exactly_with_one_warning():
    rows = []
    with pytest.warns(gsa.GsaWarning, match="512 or 1024") as caught:
        result = run(lambda x: rows.append(len(x)) or linear(x), n=1000)
    assert (len(caught), result.n, result.n_runs, sum(rows)) == (1, 1000, 5000, 5000)


def test_one_block_has_no_intervals():
    result = run(n=1)
    assert np.isnan(result.confidence_interval("total_order")[0]).all()
    assert "too few for intervals" in str(result)


def test_history_holds_the_smaller_studies():
    result = run(n=512)
    assert [entry.n for entry in result.history] == [16, 32, 64, 128, 256, 512]
    for entry in result.history:
        smaller = run(n=entry.n)
        assert entry.n_runs == smaller.n_runs
        assert_allclose(
            [entry.first_order, entry.total_order], [smaller.first_order, smaller.total_order], atol=1e-13
        )


def test_fixed_inputs_cost_nothing_and_have_index_zero():
    inputs = {"c": 3.0, "x": (0, 1), "d": (2, 2), "y": (0, 1), "e": 1.0}
    problem = gsa.Problem(inputs, groups={"g": ["d", "y"]})
    options = {"second_order": True, "pair_totals": True}
    result = run(lambda x: x[:, 0] * x[:, 1] * x[:, 3] + x[:, 2] * x[:, 4], problem, **options)
    bare = run(lambda x: 3 * x[:, 0] * x[:, 1] + 2, gsa.Problem.unit(2), **options)
    assert (result.names, result.n_runs) == (("c", "x", "g", "e"), bare.n_runs)
    assert_allclose(result.total_order, [0, *bare.total_order, 0], rtol=1e-12)
    assert_allclose(result.second_order[1], [0, np.nan, bare.second_order[0, 1], 0], rtol=1e-10)
    assert_allclose(result.pair_total[0], [np.nan, *bare.total_order, 0], rtol=1e-12)
    assert_allclose(
        result.confidence_interval("pair_total")[1][0, 1:], result.confidence_interval("total_order")[1][1:]
    )


def test_unscrambled_normal_inputs_are_finite():
    problem = gsa.Problem({"a": stats.norm(), "b": stats.norm()})
    assert (abs(gsa.SobolStudy(problem, sampler="unscrambled").ask(8)[1]) < 2).all()


@pytest.mark.compiled
def test_a_compiled_model_with_inputs_that_only_python_can_transform():
    problem = gsa.Problem({"a": stats.gamma(4), "b": stats.norm(0, 2), "c": gsa.Choice([0, 8])})
    result = gsa.sobol(numba.njit(lambda x: x[0] + x[1] + x[2]), problem, 4096, rng=0)
    assert_allclose(result.total_order, np.array([4, 4, 16]) / 24, atol=4e-3)


@pytest.mark.compiled
def test_twelve_thousand_inputs_in_twenty_groups():
    names = gsa.Problem.unit(12_000).names
    problem = gsa.Problem(dict.fromkeys(names, (0, 1)), {f"g{i}": names[i::20] for i in range(20)})
    result = gsa.sobol(numba.njit(lambda x: x[0] + 2 * x[11_981]), problem, 1024, rng=0)
    assert_allclose(result.total_order, [0.2, 0.8] + [0] * 18, atol=0.06)
    assert result.n_runs == 1024 * 22


def test_seeds():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first = run(n=64, rng=None)
    assert_array_equal(first.first_order, run(n=64, rng=first.seed).first_order)
    assert first.seed != run(n=64, rng=None).seed
    generator = np.random.default_rng(5)
    seeds = [run(n=64, rng=rng).seed for rng in (generator, generator, np.random.default_rng(5))]
    assert seeds[0] == seeds[2] != seeds[1]
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"n": 2**41}, "at most 1,099,511,627,776"),
        ({"n": 2**28, "keep_outputs": True}, "10.7 GB"),
        ({"estimator": "saltely"}, "Did you mean 'saltelli'"),
        ({"sampler": "lhs"}, "sampler must be one of"),
        ({"on_failure": "ignore"}, "on_failure"),
        ({"second_order": "no"}, "True or False"),
        ({"rng": -1}, "rng"),
        ({"rng": "seed"}, "rng"),
        ({"workers": 0}, "workers"),
        ({"tol": 0}, "tol"),
        ({"executor": 4}, "executor"),
        ({"model": ISHIGAMI}, r"Pass its \.model"),
        ({"problem": gsa.Problem.unit(50_000), "second_order": True}, "1,249,975,000 sums.*GB"),
        ({"problem": gsa.Problem.unit(10_601), "sampler": "unscrambled"}, "21,201"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**{"model": lambda x: pytest.fail("the model ran")} | options)


def test_bad_requests_for_intervals():
    result = run(n=64)
    for args, options, message in [
        (("second_order",), {}, "index must be one of"),
        (("total_order", 95), {}, "level must be between 0 and 1"),
        (("total_order",), {"method": "bootstrap"}, "keep_outputs=True"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.confidence_interval(*args, **options)


def test_progress_shows_only_when_asked_or_watched(capsys):
    run(n=64)
    assert "runs" not in capsys.readouterr().err
    run(n=64, progress=True)
    out, err = capsys.readouterr()
    assert (out, "/320" in err) == ("", True)


def test_exports_agree_with_the_attributes():
    result = run(lambda x: np.column_stack([linear(x), x.prod(axis=1)]), second_order=True, keep_outputs=True)
    low, high = result.confidence_interval("total_order")
    loaded = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (loaded["total_order"], loaded["total_order_low"]) == (result.total_order.tolist(), low.tolist())
    assert (loaded["second_order"][0][0][0], loaded["pair_total"], loaded["n_runs"]) == (None, None, 8192)
    assert result.to_pandas().loc[(1, "x2"), "total_order_high"] == high[1, 1]
    assert result.to_pandas(pairs=True).loc[(1, "x1", "x3"), "second_order"] == result.second_order[1, 0, 2]
    assert (
        result.to_xarray().second_order.sel(output=1, factor="x3", other="x1") == result.second_order[1, 0, 2]
    )
    salib = result.to_salib()
    assert_allclose(salib["ST_conf"], (high - low) / 2)
    assert np.isnan(salib["S2"][1, 2, 0])
    assert salib["S2"][1, 0, 2] == result.second_order[1, 0, 2]
    x = gsa.SobolStudy(gsa.Problem.unit(3), second_order=True, rng=0).ask(1024)[1]
    assert_array_equal(result.outputs[:, 0], linear(x))


def test_a_result_is_frozen_and_can_be_pickled():
    result = run(n=64)
    with pytest.raises(AttributeError):
        result.n = 3
    with pytest.raises(ValueError, match="read-only"):
        result.total_order[0] = 1
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_names_stay_text():
    result = run(problem=gsa.Problem({"<script>$a$": (0, 1), "b\x1b[2J": (0, 1)}), n=64)
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<script>" not in result._repr_html_()
    assert "\x1b" not in str(result)


def test_a_long_table_shows_the_leading_factors():
    text = str(run(lambda x: x[:, 77] + x[:, 3] / 2, gsa.Problem.unit(100), n=64))
    assert [line.split()[0] for line in text.splitlines()[3:5]] == ["x78", "x4"]
    assert "of 100" in text
    assert len(text.splitlines()) < 45


@pytest.mark.compiled
def test_no_input_among_a_thousand_is_resampled_from_a_dimension_tied_to_its_own():
    """With B in the dimensions from k on, as they come, some of these totals are off by 75 %."""
    plan = gsa.SobolStudy(gsa.Problem.unit(1000), rng=0)._ledger.plan
    a, b = plan.base(0, 1024)[:, :1024].reshape(2, 1000, -1)
    assert_allclose(((a - b) ** 2).mean(axis=1) / 2, 1 / 12, rtol=0.06)
    assert len(np.unique(np.vstack([a, b])[:, 5])) == 2000


def test_students_quantile_is_scipys():
    from gsa_fast._results.estimates import student_quantile

    for degrees in (*range(1, 33), 1000):
        for probability in 0.6, 0.975, 1 - 1e-6:
            assert_allclose(
                student_quantile(degrees, probability), stats.t.ppf(probability, degrees), rtol=1e-7
            )


@pytest.mark.compiled
def test_base_values_made_on_threads_are_the_same():
    problem = gsa.Problem(
        {f"x{i}": [(2, 3), stats.norm(), stats.beta(2, 2)][i % 3 if i < 9 else 0] for i in range(150)}
    )
    plan = gsa.SobolStudy(problem, rng=0)._ledger.plan
    assert_array_equal(plan.base(37, 1000, threads=team_size(None))[:, :1000], plan.base(37, 1000)[:, :1000])
