"""Ask, tell, run and tol."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gsa_fast as gsa
from gsa_fast import designs, testfunctions
from gsa_fast._base.ranges import Ranges, stretches

PROBLEM = gsa.Problem.unit(3)


def model(x):
    return np.exp(x[:, 0] * x[:, 1]) + x[:, 2]


class Counted:
    """The model, with a record of every point."""

    def __init__(self):
        self.points = []

    def __call__(self, x):
        self.points += map(tuple, x)
        return model(x)


def assert_same(one, other, atol=1e-12):
    assert (one.n, one.n_runs) == (other.n, other.n_runs)
    for index in one._measures():
        assert_allclose(getattr(one, index), getattr(other, index), atol=atol, rtol=0)
        assert_allclose(
            one.confidence_interval(index), other.confidence_interval(index), atol=100 * atol, rtol=0
        )
    assert_allclose(
        [e.total_order for e in one.history], [e.total_order for e in other.history], atol=atol, rtol=0
    )


def test_shuffled_saved_grown_and_plain_studies_agree(tmp_path):
    plain = gsa.sobol(model, PROBLEM, 512, vectorized=True, rng=0)
    study, counted = gsa.SobolStudy(PROBLEM, rng=0), Counted()
    ids, x = study.ask(256)
    pieces = np.array_split(np.random.default_rng(0).permutation(len(ids)), 10)
    for piece in pieces[:4]:
        study.tell(ids[piece], counted(x[piece]))
    study.save(tmp_path / "study")
    study = gsa.load(tmp_path / "study")
    waiting = np.sort(np.concatenate(pieces[4:]))
    assert_array_equal(study.pending()[0], ids[waiting])
    assert_array_equal(study.pending(7)[1], x[waiting[:7]])
    for piece in pieces[4:8]:
        study.tell(ids[piece], counted(x[piece]))
    assert "256 runs are pending" in study.result().notes[0]
    assert study.run(counted, 256, vectorized=True).n == 256
    assert_same(study.run(counted, 512, vectorized=True), plain)
    assert len(counted.points) == len(set(counted.points)) == plain.n_runs


DESIGNS = [
    None,
    designs.Winding(),
    designs.Winding(True),
    designs.Symmetric(3),
    designs.Couples(),
    designs.Successive(),
]


@given(
    st.sampled_from(DESIGNS),
    st.integers(2, 400),
    st.lists(st.sampled_from("ATTRS"), max_size=8),
    st.integers(0, 99),
)
def test_any_mix_of_asking_telling_running_and_saving(tmp_path_factory, design, n, moves, seed):
    options = {
        "design": design,
        "estimator": "saltenis" if design else "saltelli",
        "sampler": "random",
        "rng": seed,
    }
    study, counted, rng, asked = gsa.SobolStudy(PROBLEM, **options), Counted(), np.random.default_rng(seed), 0
    for move in moves:
        if move == "A" and asked < n:
            study.ask(count := int(rng.integers(1, n - asked + 1)))
            asked += count
        elif move == "T":
            ids, x = study.pending()
            some = rng.permutation(len(ids))[: int(len(ids) * rng.random() ** 0.3)]
            study.tell(ids[some], counted(x[some]))
        elif move == "R":
            study.run(counted, count := int(rng.integers(2, n + 1)), vectorized=True)
            asked = max(asked, count)
        elif move == "S":
            study.save(path := tmp_path_factory.mktemp("mix") / "study")
            study = gsa.load(path)
        assert study.n_pending == len(study.pending()[0])
    result = study.run(counted, n, vectorized=True)
    assert_same(result, gsa.sobol(model, PROBLEM, n, vectorized=True, **options), atol=1e-10)
    assert len(counted.points) == len(set(counted.points)) == result.n_runs
    assert study.n_pending == 0


@pytest.mark.compiled
@given(st.integers(1, 3000), st.lists(st.integers(1, 3000), max_size=6), st.sampled_from([1, 3, 9]))
def test_bits_do_not_depend_on_how_blocks_are_divided(n, cuts, width):
    results = []
    for edges in ([n], sorted({n, *(min(cut, n) for cut in cuts)})):
        study = gsa.SobolStudy(PROBLEM, sampler="random", rng=0)
        for count in np.diff(edges, prepend=0):
            ids, x = study.ask(count)
            study.tell(ids, (x[:, :1] + x[:, 1:2] * np.arange(width)) ** 2)
        results.append(study.result())
    assert_same(*results, atol=0)


def test_only_unfinished_blocks_are_held():
    study = gsa.SobolStudy(PROBLEM, rng=0)
    ids, x = study.ask(4096)
    late = ids % 35 == 0
    for piece in np.array_split(np.random.default_rng(0).permutation(np.flatnonzero(~late)), 20):
        study.tell(ids[piece], model(x[piece]))
    assert len(study._ledger.held.contents()[0]) == 4 * late.sum()
    assert len(study._ledger.tree.nodes) <= 128
    study.tell(ids[late], model(x[late]))
    assert study._ledger.held._y.size == 0


@pytest.mark.parametrize(
    ("ids", "y", "message"),
    [
        ([20, 40], [1, 1], "Unknown run id 40"),
        ([20, -1], [1, 1], "Unknown run id -1"),
        ([20, 20.5], [1, 1], "integers"),
        ([True], [1], "integers"),
        ([20, 6], [1, -7], "id 6 was told before with another value"),  # in a finished block
        ([20, 11], [1, -7], "id 11 was told before with another value"),  # in an unfinished one
        ([20, 20], [1, 2], "id 20 was told before with another value"),
        ([20, 21], [[1, 2], [3, 4]], r"changed from \(\) to \(2,\)"),
        ([20, 21], [[1], [3]], r"changed from \(\) to \(1,\)"),
        ([20, 21], [1], "one row for each"),
        ([20, 21], [1, np.nan], "run 21, at x1="),
        ([20, 21], [1, None], "real numbers"),
    ],
)
def test_a_refused_tell_leaves_the_study_as_it_was(ids, y, message):
    study = gsa.SobolStudy(PROBLEM, rng=0)
    asked, x = study.ask(8)
    study.tell(asked[:12], model(x[:12]))
    before = pickle.dumps(study)
    with pytest.raises((TypeError, ValueError), match=message):
        study.tell(ids, y)
    assert pickle.dumps(study) == before
    study.tell(asked, model(x))  # with repeats of the same values
    assert_same(study.result(), gsa.sobol(model, PROBLEM, 8, vectorized=True, rng=0))


@pytest.mark.compiled
def test_a_repeat_that_is_too_old_to_compare_is_refused():
    study = gsa.SobolStudy(PROBLEM, rng=0)
    for _ in range(2):
        ids, x = study.ask(2**14)
        study.tell(ids, model(x))
    with pytest.raises(ValueError, match="already part of the sums"):
        study.tell(0, 1.0)


def test_single_runs_and_failures_can_be_told():
    study = gsa.SobolStudy(PROBLEM, on_failure="drop", rng=0)
    ids, x = study.ask(16)
    with pytest.raises(ValueError, match="No block is finished"):
        study.result()
    for run_id, point in zip(ids, x, strict=True):
        study.tell(run_id, np.nan if run_id < 7 else point[:2])
    with pytest.warns(gsa.GsaWarning, match="2 of 16 blocks.*run 0"):
        result = study.result()
    assert_allclose(result.total_order, gsa.sobol_from_outputs(x[10:, :2], PROBLEM).total_order, atol=1e-13)


def test_an_earlier_result_is_not_changed_by_later_work():
    study = gsa.SobolStudy(PROBLEM, keep_outputs=True, rng=0)
    early = study.run(model, 64, vectorized=True)
    study.run(model, 256, vectorized=True)
    assert_same(early, gsa.sobol(model, PROBLEM, 64, vectorized=True, rng=0), atol=0)
    assert len(early.outputs) == 320
    assert "already had more than 128" in study.run(model, 128, vectorized=True).notes[0]


def test_too_many_points_at_once_are_refused():
    study = gsa.SobolStudy(gsa.Problem.unit(1000))
    with pytest.raises(ValueError, match=r"32\.8 GB"):
        study.ask(4096)
    assert study.n_pending == 0


def test_tol_stops_at_the_first_size_that_is_enough():
    counted = Counted()
    result = gsa.sobol(counted, PROBLEM, 2**20, tol=0.01, vectorized=True, rng=0)

    def widest(found):
        return max(
            np.max(found.confidence_interval(i)[1] - getattr(found, i))
            for i in ("first_order", "total_order")
        )

    assert result.converged is True
    assert len(counted.points) == result.n_runs
    assert widest(result) <= 0.01 < widest(gsa.sobol(model, PROBLEM, result.n // 2, vectorized=True, rng=0))
    assert_same(result, gsa.sobol(model, PROBLEM, result.n, vectorized=True, rng=0), atol=0)
    with pytest.warns(gsa.GsaWarning, match="Not converged at n = 512"):
        assert gsa.sobol(model, PROBLEM, 512, tol=1e-6, vectorized=True, rng=0).converged is False
    assert gsa.sobol(model, PROBLEM, 64, vectorized=True).converged is None


def test_tol_is_not_met_by_an_output_that_has_not_varied_yet():
    with pytest.warns(gsa.GsaWarning) as caught:
        result = gsa.sobol(lambda x: x[:, 0] > 2, PROBLEM, 1024, tol=0.1, vectorized=True, rng=0)
    assert (result.n, result.converged, len(caught)) == (1024, False, 2)


@pytest.mark.compiled
@pytest.mark.parametrize(
    "function", [testfunctions.ishigami(), testfunctions.sobol_g()], ids=lambda f: f.name
)
def test_tol_is_kept(function):
    results = [gsa.sobol(function.model, function.problem, 2**20, tol=0.01, rng=seed) for seed in range(40)]
    errors = [
        np.max(np.abs([r.first_order - function.first_order, r.total_order - function.total_order]))
        for r in results
    ]
    assert np.mean(np.array(errors) <= 0.01) >= 0.9


@given(st.sets(st.integers(0, 40)), st.sets(st.integers(0, 40)))
def test_ranges_behave_as_sets(one, other):
    def ranges(members, start=None):
        return (start or Ranges()).plus(stretches(np.array(sorted(members), np.int64)))

    union = ranges(other - one, ranges(one))
    assert set(np.flatnonzero(union.holds(np.arange(45)))) == one | other
    assert union.size == len(one | other)
    assert {i for gap in union.gaps(30) for i in range(*gap)} == set(range(30)) - one - other
    assert ranges(one).covers(ranges(other)) == (one >= other)
