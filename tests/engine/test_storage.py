"""Study files and checkpoints."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa
from gsa_fast import designs
from gsa_fast._methods.sobol.estimators import ESTIMATORS

DATA = Path(__file__).parents[1] / "data"
PROBLEM = gsa.Problem.unit(3)
MIXED = gsa.Problem(
    {
        "a": (1, 2),
        "b": stats.truncnorm(0, np.inf),
        "c": gsa.Choice([1, 5], [1, 3]),
        "g": 9.81,
        "d": stats.beta(2, 3),
    },
    groups={"pair": ["b", "d"]},
)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def model(x):
    return x[:, :2] * x[:, 2:3] + x[:, -1:]


def run(path, n=64, problem=PROBLEM, function=model, **options):
    return gsa.sobol(function, problem, n, checkpoint=path, **{"vectorized": True, "rng": 0} | options)


def midway():
    """Return the study that data/sobol-v1.gsa holds."""
    study = gsa.SobolStudy(MIXED, second_order=True, keep_outputs=True, rng=7)
    study.run(model, 32, vectorized=True)
    ids, x = study.ask(4)
    study.tell(ids[3:20], model(x[3:20]))
    return study


def test_a_version_1_file_opens_whole_and_goes_on_with_the_same_points():
    study, stored = gsa.load(DATA / "sobol-v1.gsa"), json.loads((DATA / "sobol-v1.json").read_text())
    assert (study.problem, study.seed, study.n) == (MIXED, 7, 33)
    assert_allclose(study.result().first_order, stored["first_order"], rtol=1e-12)
    assert_allclose(study.pending()[1], stored["pending"], rtol=1e-13)
    assert_allclose(study.ask(1)[1], stored["next"], rtol=1e-13)
    grown, fresh = (s.run(model, 64, vectorized=True) for s in (study, midway()))
    assert_allclose(grown.second_order, fresh.second_order, atol=1e-12)
    assert_allclose(grown.outputs, fresh.outputs, rtol=1e-13)


def frozen_formats():
    """Return the layout of the sums and some points for each kind of study. Stored studies rest on these."""
    cases = [{"estimator": name} for name in ESTIMATORS]
    kinds = (
        designs.Radial(2, "B"),
        designs.Symmetric(3),
        designs.Winding(),
        designs.Winding(True),
        designs.Couples(),
    )
    cases += [{"estimator": "saltenis", "design": design} for design in (*kinds, designs.Successive())]
    cases += [{"second_order": True, "pair_totals": True}, {"sampler": "random"}, {"sampler": "unscrambled"}]
    cases += [{"k": 40}, {"k": 11_000}]  # with matched dimensions, and with padded ones
    found = {}
    for options in cases:
        k, rest = options.get("k", 3), {name: value for name, value in options.items() if name != "k"}
        study = gsa.SobolStudy(gsa.Problem.unit(k), rng=1, **rest)
        x = study.ask(100)[1] if k < 100 else study._ledger.plan.base(1000, 8)
        found[repr(options)] = [
            study._ledger.plan.layout,
            int(np.bitwise_xor.reduce(x.view(np.uint64).ravel() * np.arange(x.size, dtype=np.uint64))),
        ]
    return found


@pytest.mark.compiled
def test_points_and_sums_are_those_of_format_version_1():
    stored, found = json.loads((DATA / "sobol-v1.json").read_text())["formats"], frozen_formats()
    assert {name: found[name] for name in stored} == stored


def test_the_same_call_goes_on_where_it_stopped(tmp_path):
    rows = []

    def fragile(x):
        if sum(rows) > 1000 and fragile.breaks:
            raise KeyboardInterrupt
        rows.append(len(x))
        return model(x)

    fragile.breaks = True
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "c", 4096, function=fragile, rng=None)
    saved, fragile.breaks, rows[:] = gsa.load(tmp_path / "c"), False, []
    result = run(tmp_path / "c", 4096, function=fragile, rng=None)
    assert (saved.n > 0, sum(rows), result.seed) == (True, 5 * (4096 - saved.n), saved.seed)
    assert_array_equal(result.first_order, run(None, 4096, rng=saved.seed).first_order)
    assert str(run(tmp_path / "c", 4096, function=lambda x: pytest.fail("ran again"), rng=None)) == str(
        result
    )


def test_a_resumed_study_with_tol_stops_where_an_unbroken_one_does(tmp_path):
    whole = run(None, 2**20, tol=0.003)
    with pytest.warns(gsa.GsaWarning, match="power of two"):
        run(tmp_path / "c", whole.n - 8)
    assert_array_equal(run(tmp_path / "c", 2**20, tol=0.003).total_order, whole.total_order)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rng": 1}, "another seed"),
        ({"second_order": True}, "second_order=False, not True"),
        ({"estimator": "jansen"}, "estimator='saltelli', not 'jansen'"),
        ({"problem": gsa.Problem.unit(4)}, "another problem: its inputs"),
        ({"problem": PROBLEM.fix({"x2": 1})}, "input 'x2' has another distribution"),
        (
            {"problem": gsa.Problem(dict.fromkeys(PROBLEM.names, (0, 1)), {"g": ["x1", "x2"]})},
            "groups differ",
        ),
    ],
)
def test_a_file_from_another_study_is_refused_and_kept(options, message, tmp_path):
    run(path := tmp_path / "c")
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        run(path, **options)
    other = gsa.SobolStudy(**{"problem": PROBLEM, "rng": 0} | options)
    with pytest.raises(ValueError, match=f"{message}.*overwrite=True"):
        other.save(path)
    assert path.read_bytes() == before
    other.save(path, overwrite=True)
    assert gsa.load(path).n == 0


def test_a_checkpoint_and_a_study_that_have_parted_are_not_mixed(tmp_path):
    studies = [gsa.SobolStudy(PROBLEM, rng=0) for _ in range(2)]
    for study, part in zip(studies, (slice(3), slice(3, 8)), strict=True):
        ids, x = study.ask(4)
        study.tell(ids[part], model(x[part]))
    studies[0].save(tmp_path / "c")
    with pytest.raises(ValueError, match="each hold runs that the other lacks"):
        studies[1].run(model, 4, vectorized=True, checkpoint=tmp_path / "c")


def test_a_custom_distribution_is_given_again_on_loading(tmp_path):
    problem = gsa.Problem({"a": (0, 1), "b": (0, 1), "h": stats.rv_histogram(([1, 3], [0.0, 1.0, 2.0]))})
    result = run(path := tmp_path / "c", problem=problem)
    assert_array_equal(gsa.load(path).result().total_order, result.total_order)
    with pytest.raises(ValueError, match=r"'h'.*problem=problem"):
        gsa.load(path).ask(1)
    assert (
        gsa.load(path, problem=problem).run(model, 128, vectorized=True).n == run(path, 128, problem).n == 128
    )
    with pytest.raises(ValueError, match="another problem"):
        gsa.load(path, problem=PROBLEM)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_gets_a_message_and_is_never_overwritten(share, tmp_path):
    run(path := tmp_path / "c")
    path.write_bytes(cut := path.read_bytes()[: int(share * path.stat().st_size)])
    for attempt in (lambda: gsa.load(path)), (lambda: run(path)):
        with pytest.raises(ValueError, match="damaged, cut short or not a gsa_fast study"):
            attempt()
    assert path.read_bytes() == cut


@settings(max_examples=150)
@given(st.lists(st.tuples(st.floats(0, 0.99999), st.integers(1, 255)), min_size=1, max_size=3))
def test_changed_bytes_are_refused_or_harmless(tmp_path_factory, changes):
    data = bytearray((DATA / "sobol-v1.gsa").read_bytes())
    for share, flip in changes:
        data[int(share**0.3 * len(data))] ^= flip
    (path := tmp_path_factory.mktemp("bytes") / "c").write_bytes(data)
    try:
        study = gsa.load(path)
    except ValueError as error:
        assert "It was left as it is" in str(error)
    else:
        assert str(study.result()) == str(gsa.load(DATA / "sobol-v1.gsa").result())


def rewritten(path, change):
    with zipfile.ZipFile(DATA / "sobol-v1.gsa") as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            data = source.read(name)
            target.writestr(name, json.dumps(change(json.loads(data))) if name == "study.json" else data)
    return path


JUNK = st.sampled_from(
    [None, -1, 0, 10**30, 2.5, "", "os.system", "scipy.stats.describe", [], [10**9], {}, True, "nan"]
)


@settings(max_examples=200)
@given(st.lists(st.integers(0, 99), min_size=1, max_size=5), JUNK)
def test_any_value_in_the_header_gives_a_message_or_a_working_study(tmp_path_factory, route, junk):
    def change(header):
        here = header
        for depth, pick in enumerate(route, 1):
            key = list(here)[pick % len(here)] if isinstance(here, dict) else pick % len(here)
            if depth == len(route) or not isinstance(here[key], dict | list) or not here[key]:
                here[key] = junk
                return header
            here = here[key]

    with suppress(ValueError):
        study = gsa.load(rewritten(tmp_path_factory.mktemp("header") / "c", change))
        assert study.result().n == 33
        assert np.isfinite(study.ask(1)[1]).all()


def test_a_newer_format_is_named(tmp_path):
    with pytest.raises(ValueError, match="version 3, which needs a newer"):
        gsa.load(rewritten(tmp_path / "c", lambda header: header | {"version": 3}))


def test_a_path_that_cannot_be_written_fails_before_any_run(tmp_path):
    with pytest.raises(FileNotFoundError, match="Cannot save the study to"):
        run(tmp_path / "missing" / "c", function=lambda x: pytest.fail("the model ran"))


def test_a_full_disk_gives_a_message_and_the_last_checkpoint_survives(tmp_path, monkeypatch):
    run(path := tmp_path / "c")

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def filling(x):
        monkeypatch.setattr(os, "fsync", full)
        return model(x)

    with pytest.raises(OSError, match=r"Cannot save the study.*No space left.*as it was"):
        run(path, 128, function=filling)
    assert (gsa.load(path).n, os.listdir(tmp_path)) == (64, ["c"])


@posix
def test_a_write_that_the_system_cuts_short(script, tmp_path):
    out = script("""
        import resource, gsa_fast as gsa
        study = gsa.SobolStudy(gsa.Problem.unit(3), keep_outputs=True, rng=0)
        study.run(sum, 16, checkpoint="c")
        study.run(sum, 4096)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
        try:
            study.save("c")
        except OSError as error:
            print(error)
    """)
    assert "File too large. The file there is as it was." in out
    assert gsa.load(tmp_path / "c").n == 16


KILLED = """
import os, sys, time, warnings
import gsa_fast as gsa
from gsa_fast._engine.running import runner
from gsa_fast._engine.study import checkpoints

# Save after every piece, and keep the pieces short, so that many kills land in a save.
checkpoints._SAVE_SECONDS, checkpoints._SAVE_SHARE, runner.LOCAL_SECONDS = 0, 0, 0.001

def model(x):
    time.sleep(2e-5)
    return x[0] * x[1] + x[2]

gsa.sobol(model, gsa.Problem.unit(3), 16, checkpoint="warm")
while path := sys.stdin.readline().strip():
    if (child := os.fork()) == 0:
        print(os.getpid(), flush=True)
        gsa.sobol(model, gsa.Problem.unit(3), 2048, rng=0, checkpoint=path)
        time.sleep(30)
        os._exit(0)
    os.wait()
    print("ended", flush=True)
"""


@posix
@pytest.mark.compiled
def test_sigkill_at_random_moments(tmp_path):
    def same(x):
        return x[0] * x[1] + x[2]

    whole, rng, reached = gsa.sobol(same, PROBLEM, 2048, rng=0), np.random.default_rng(0), []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", KILLED], cwd=tmp_path, text=True, **pipes) as parent:
        for attempt in range(20):
            path = tmp_path / f"c{attempt}"
            print(path, file=parent.stdin, flush=True)
            child = int(parent.stdout.readline())
            time.sleep(rng.uniform(0.01, 0.3))
            deadline = time.monotonic() + 1
            while attempt % 2 and not any(tmp_path.glob(".*.partial")) and time.monotonic() < deadline:
                pass  # every other kill waits for a save to begin
            os.kill(child, signal.SIGKILL)
            parent.stdout.readline()
            reached.append(gsa.load(path).n if path.exists() else 0)
            resumed = gsa.sobol(same, PROBLEM, 2048, rng=0, checkpoint=path)
            assert_array_equal(
                resumed.confidence_interval("first_order"), whole.confidence_interval("first_order")
            )
            assert not any(tmp_path.glob(".*.partial"))
    assert any(0 < n < 2048 for n in reached)


def test_a_study_that_a_failure_stopped_can_go_on_by_dropping(tmp_path):
    def failing(x):
        return np.where(x[:, :1] > 0.999, np.nan, model(x))

    with pytest.raises(gsa.FailedRunError, match='on_failure="drop"'):
        run(path := tmp_path / "c", 4096, function=failing)
    with pytest.warns(gsa.GsaWarning, match="dropped"):
        resumed, whole = (run(file, 4096, function=failing, on_failure="drop") for file in (path, None))
    assert_array_equal(resumed.first_order, whole.first_order)
    with pytest.raises(ValueError, match="on_failure='drop', not 'raise'"):
        run(path, 4096)


def test_saving_never_sets_a_file_back(tmp_path):
    fresh = gsa.SobolStudy(PROBLEM, rng=0)
    fresh.save(path := tmp_path / "c")
    run(path)
    with pytest.raises(ValueError, match=r"at a later stage.*overwrite=True"):
        fresh.save(path)
    assert gsa.load(path).n == 64
