"""Programs that read files and exit."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")
PROBLEM = gsa.Problem({"a": (0, 1), "b": (0, 1)})
BOTH = {"a": r"a=(\S+)", "b": r"b=(\S+)"}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.txt").write_text("a={{a}} b={{ b }}\n")


def shell(script="cat in.txt", **options):
    options = {"templates": ["in.txt"], "outputs": BOTH, "folder": "runs"} | options
    return gsa.Simulator(["sh", "-c", script, "sh", "{{run_id}}"], **options)


def run(simulator, n=4, problem=PROBLEM, **how):
    return gsa.sobol(simulator, problem, n, rng=0, **how)


def left():
    return sorted(Path("runs").iterdir())


def is_alive(pid):
    for _ in range(200):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
        if not state.strip() or state.strip().startswith("Z"):
            return False
        time.sleep(0.05)
    return True


@pytest.mark.parametrize("workers", [1, 3])
def test_the_bits_of_a_function_and_nothing_left_behind(workers):
    found = run(shell(), 16, workers=workers)
    assert found.output_names == ("a", "b") and left() == []
    assert_array_equal(found.first_order, run(lambda x: x, 16).first_order)


@pytest.mark.filterwarnings("ignore::gsa_fast.GsaWarning")
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "make", [lambda: gsa.ScreeningStudy(PROBLEM, n=8, rng=0), lambda: gsa.SurrogateStudy(PROBLEM, 24, rng=0)]
)
def test_the_run_id_is_that_of_ask_in_every_round(make, workers):
    make().run(shell("cat in.txt; echo $1 > id.txt", keep="all"), workers=workers)
    made = {int((folder / "id.txt").read_text()): (folder / "in.txt").read_text() for folder in left()}
    study, expected = make(), {}
    while not study.finished:
        ids, x = study.ask()
        expected |= {i: f"a={a} b={b}\n" for i, (a, b) in zip(ids.tolist(), x.tolist(), strict=True)}
        study.tell(ids, x)
    assert made == expected


def test_files_links_stdin_and_kinds_of_output():
    Path("lib/deep").mkdir(parents=True)
    Path("lib/deep/scale").write_text("1.5D+01\n")
    Path("mesh").write_text("7\n")
    Path("tool").write_text(
        '#!/bin/sh\ncat > out.txt; echo "t=1"; echo "t=2"; echo "m $MODE"; echo 0 > lib/deep/new\n'
    )
    Path("tool").chmod(0o755)
    outputs = {
        "a": ("out.txt", r"a=(\S+)"),
        "scale": lambda folder: float((folder / "lib/deep/scale").read_text().replace("D", "e")),
        "linked": lambda folder: (folder / "mesh").is_symlink(),
        "first": (None, r"t=(\S+)", "first"),
        "last": (None, r"^t=(\S+)$", "last"),
        "all": (None, r"t=(\S+)", "all"),
        "mode": r"m (\S+)",
    }
    options = {
        "templates": {"sub/given": "in.txt"},
        "files": ["lib"],
        "links": ["mesh"],
        "stdin": "sub/given",
    }
    dry = gsa.Simulator(["./tool"], outputs=outputs, env={"MODE": "3"}, folder="runs", **options).dry_run(
        PROBLEM
    )
    found = {name: np.asarray(value).tolist() for name, value in dry.outputs.items()}
    assert found == {
        "a": dry.inputs["a"],
        "scale": 15,
        "linked": True,
        "first": 1,
        "last": 2,
        "all": [1, 2],
        "mode": 3,
    }
    assert f"a={dry.inputs['a']}" in str(dry) and not dry.errors and not Path("lib/deep/new").exists()


@pytest.mark.parametrize(
    ("script", "options", "message"),
    [
        ("echo out; echo broken >&2; exit 3", {}, "status 3.*stderr ends:\nbroken"),
        ("echo no mesh; exit 3", {}, "status 3.*stdout ends:\nno mesh"),
        ("echo y=3,75", {"outputs": r"y=([\d.]+)"}, "goes on as '3,75'"),
        ("echo T, K: 3,75", {"outputs": r"T, K: (\d{1,3})"}, "goes on as '3,75'"),
        ("echo y=3,75 V", {"outputs": r"y=([\d.]+).*V"}, "goes on as '3,75'"),
        ("echo y=4.7k", {"outputs": r"y=([\d.]+)"}, "goes on as '4.7k'"),
        ("echo y=1.#INF", {"outputs": r"y=([\d.]+)"}, "goes on as '1.#INF'"),
        ("kill -SEGV $$", {}, "signal 11"),
        ("echo a=1", {}, "no output 'b': nothing in stdout.txt matches"),
        ("echo a=1 b=failed", {}, "'failed' where a number"),
        ("echo a=1 b=nan", {}, "NaN or infinity for 'b'"),
        ("echo a=1 b=1 b=2", {}, "2 matches that differ"),
        ("sleep 60", {"timeout": 0.1}, "took over 0.1 s"),
        (":", {"outputs": ("out.txt", "(.+)")}, "there is no file out.txt"),
        (":", {"outputs": ("old.txt", "(.+)"), "files": ["old.txt"]}, "not this run's own"),
        (":", {"outputs": lambda folder: 1 / 0}, "raised ZeroDivisionError"),
        (":", {"outputs": lambda folder: None}, "cannot be used"),
    ],
)
def test_a_failed_run_keeps_its_folder_and_the_error_names_it(script, options, message):
    Path("old.txt").write_text("1")
    with pytest.raises(gsa.FailedRunError, match=f"(?s){message}") as caught:
        run(shell(script, **options))
    (folder,) = left()
    assert str(folder.absolute()) in str(caught.value) and caught.value.run_id == 0
    assert {"in.txt", "stdout.txt", "stderr.txt"} <= {path.name for path in folder.iterdir()}


def test_retries_start_afresh(tmp_path):
    flaky = f"test -e junk && exit 9; touch junk; mkdir {tmp_path}/$1 && exit 1; cat in.txt"
    assert_array_equal(run(shell(flaky, retries=1)).total_order, run(lambda x: x).total_order)
    assert left() == []
    with pytest.raises(gsa.FailedRunError):
        run(shell(f"echo >> {tmp_path}/tries; exit 1", retries=2, keep="none"))
    assert Path("tries").read_text() == "\n" * 3 and left() == []


def test_dropping():
    with pytest.warns(gsa.GsaWarning, match="1 of 16 blocks.*gsa-run-5-"):
        assert run(shell("test $1 != 5 && cat in.txt"), 16, on_failure="drop").n_dropped == 1
    assert len(left()) == 1


def test_children_end_with_a_timeout_and_with_their_parent(tmp_path):
    child = f"sleep 60 & echo $! >> {tmp_path}/pids"
    with pytest.raises(gsa.FailedRunError):
        run(shell(f"{child}; wait", timeout=1))
    run(shell(f"{child}; cat in.txt"))
    assert not any(map(is_alive, Path("pids").read_text().split()))


@pytest.mark.compiled
@pytest.mark.parametrize(("workers", "stop"), [(1, signal.SIGINT), (2, signal.SIGINT), (2, signal.SIGTERM)])
def test_children_and_folders_go_with_ctrl_c(tmp_path, workers, stop):
    Path("s.toml").write_text(f"""
        [inputs]
        a = [0, 1]
        b = [0, 1]
        [simulator]
        command = ["sh", "-c", "sleep 600 & echo $! >> {tmp_path}/pids; wait"]
        templates = ["in.txt"]
        folder = "runs"
        outputs = '(.+)'
    """)
    Path("pids").touch()
    line = [sys.executable, "-m", "gsa_fast", "run", "s.toml", "-n", "4", "--workers", str(workers)]
    with subprocess.Popen(line, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        while len(Path("pids").read_text().split()) < workers and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(stop)
        assert process.wait(60) == 130
    assert not any(map(is_alive, Path("pids").read_text().split())) and left() == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{a}}\n{{bb}}", "in.txt, line 2: the slot {{bb}} names no input. Did you mean 'b'"),
        ("{{a}} {{b}} {{2*a}}", "the slot {{2*a}} names no input"),
        ("{{a}} {b}", "No template or argument uses the input 'b'"),
        ("{{a}} {{b:d}}", "{{b:d}} in in.txt, line 1 cannot take"),
    ],
)
def test_mistakes_in_templates_come_before_any_run(text, message):
    Path("in.txt").write_text(text)
    with pytest.raises(ValueError, match=re.escape(message)):
        run(shell())
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"templates": ["absent"]}, "no file"),
        ({"templates": {"../out": "in.txt"}}, "inside each run's own folder"),
        ({"templates": {"stdout.txt": "in.txt"}}, "program's own stream"),
        ({"links": ["in.txt"]}, "runs would share it"),
        ({"outputs": {"y": ("/tmp/out", "(.)")}}, "inside each run's own folder"),
        ({"outputs": {"y": "(a)(b)"}}, "one group"),
        ({"outputs": {"y": "(a"}}, "no regular expression"),
        ({"outputs": {}}, "each output a name"),
        ({"stdin": "other"}, "among the templates"),
        ({"keep": "fail"}, "'failed'"),
        ({"encoding": "klingon"}, "no encoding"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        shell(**options)


def test_a_missing_program_is_no_failed_run():
    with pytest.raises(FileNotFoundError, match="Cannot start the command no-such-program"):
        run(gsa.Simulator(["no-such-program", "{{a}}{{b}}"], outputs="(.)", folder="runs"), on_failure="drop")
    assert left() == []


@pytest.mark.parametrize(
    ("spec", "form", "message"),
    [
        ((9e-9, 11e-9), ".6f", "as 0.000000"),
        ((999, 1001), ".3g", "coarse"),
        (stats.loguniform(1e-6, 1), ".3f", "coarse"),
        (9.80665, ".0f", "9.80665 as 10"),
        ((0, 1e6), "8.3f", "wider than its field"),
        (gsa.Choice(["steel 1", "steel 2"]), ".5s", "alike"),
        ((9e-9, 11e-9), ".4e", None),
        ((-1, 1), "10.4f", None),
        ((0, 1), ".4f", None),
        (gsa.Choice([1, 20]), "03d", None),
    ],
)
def test_formats_that_spoil_a_value(spec, form, message):
    simulator = gsa.Simulator(["echo", "{{a}}", f"{{{{b:{form}}}}}"], outputs=r"^(\S+)", folder="runs")
    problem = gsa.Problem({"a": (0, 1), "b": spec})
    if message is None:
        assert not simulator.dry_run(problem).errors
    else:
        with pytest.warns(gsa.GsaWarning, match=message):
            simulator.dry_run(problem)


def filled(template, inputs, **options):
    Path("in.txt").write_bytes(template)
    dry = shell(":", outputs=lambda folder: 0, **options).dry_run(gsa.Problem({"a": (0, 1)} | inputs))
    return (
        (dry.folder / "in.txt")
        .read_bytes()
        .replace(str(dry.inputs["a"]).encode(options.get("encoding") or "ascii"), b"")
    )


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "shift_jis", "utf-8", "utf-16-le"])
def test_all_but_the_slots_comes_through_unchanged(encoding):
    word = {"cp1251": "Ж", "shift_jis": "ボマ表"}.get(encoding, "µ°")
    text = (
        "\ufeff" * encoding.startswith("utf")
        + f"{word} $x ${{y}} %s {{z}} {{{{1,2}},{{3}}}} {{{{4}}}} \\n\r\n\r"
    )
    inputs = {"n": 4, "on": True, "wood": gsa.Choice([word])}
    slots, values = (
        '{{a}}{{{n}}} {{n:03d}} {{on}} {{on:>5}} {{on:d}} {{on:yes/no}} {{"{{"}}n}} {{wood}}',
        f"{{4}} 004 True  True 1 yes {{{{n}}}} {word}",
    )
    assert filled((text + slots).encode(encoding), inputs, encoding=encoding) == (text + values).encode(
        encoding
    )


def test_a_legacy_code_page_has_to_be_stated_only_for_a_label_beyond_ascii():
    assert filled(b"\xb5\x81\r\n{{a}}{{wood}}", {"wood": gsa.Choice(["oak"])}) == b"\xb5\x81\r\noak"
    with pytest.raises(ValueError, match="State its encoding"):
        filled(b"\xb5{{a}}{{wood}}", {"wood": gsa.Choice(["oak", "chêne"], [1, 1e-9])})


def test_a_label_stays_text():
    label = "{{a}} $(touch made); `x` \\1 'q\" *"
    assert filled(b"{{a}}{{wood}}", {"wood": gsa.Choice([label])}) == label.encode()
    simulator = gsa.Simulator(["printf", "%s|", "{{wood}}", "{{a}}"], outputs=lambda folder: 0, folder="runs")
    dry = simulator.dry_run(gsa.Problem({"a": (0, 1), "wood": gsa.Choice([label])}))
    assert (dry.folder / "stdout.txt").read_text() == f"{label}|{dry.inputs['a']}|"


def test_a_checkpoint_notices_a_changed_template():
    run(shell(), checkpoint="s.gsa")
    before = Path("s.gsa").read_bytes()
    Path("in.txt").write_text("a={{a}} b={{b}} more\n")
    with pytest.raises(ValueError, match=r"changed since.*in\.txt.*allow_changes"):
        run(shell(), 8, checkpoint="s.gsa")
    assert Path("s.gsa").read_bytes() == before
    with pytest.warns(gsa.GsaWarning, match=r"changed since.*in\.txt"):
        found = run(shell(allow_changes=True), 8, checkpoint="s.gsa")
    assert_allclose(found.total_order, run(lambda x: x, 8).total_order)


def test_a_simulator_that_never_worked_may_be_mended():
    with pytest.raises(gsa.FailedRunError):
        run(shell("exit 1"), checkpoint="s.gsa")
    assert run(shell(), checkpoint="s.gsa").n == 4


def test_units_separators_and_bare_carriage_returns():
    patterns = {"unit": r"t=(\S+)ms", "first": r"^row ([^,]+)", "again": r"^row (\d+),", "line": r"^y=(\S+)$"}
    dry = shell(r"printf 't=2ms\rrow 3,4\ry=5\r'", outputs=patterns).dry_run(PROBLEM)
    assert dry.outputs == {"unit": 2, "first": 3, "again": 3, "line": 5}


@pytest.mark.parametrize("changed", ["tool", "mesh/nodes"])
def test_a_checkpoint_notices_the_users_program_and_linked_folders(changed):
    Path("mesh").mkdir()
    for name in "tool", "mesh/nodes":
        Path(name).write_text("#!/bin/sh\ncat in.txt\n")
        Path(name).chmod(0o755)
    simulator = gsa.Simulator(["./tool"], templates=["in.txt"], links=["mesh"], outputs=BOTH, folder="runs")
    run(simulator, checkpoint="s.gsa")
    Path(changed).write_text("#!/bin/sh\ntac in.txt # now\n")
    with pytest.raises(ValueError, match=f"changed since.*{changed[:4]}"):
        run(simulator, 8, checkpoint="s.gsa")
