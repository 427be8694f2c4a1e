"""Programs as models."""

import os
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gsa_fast as gsa
from gsa_fast._engine.models.programs import parse_reply

PROBLEM = gsa.Problem.unit(3)
PROGRAM = """
import os, sys, time
print(os.getpid(), file=open("started", "a"))
for line in sys.stdin:
    x = [float(word) for word in line.split()]
    if x[0] > 0.97:
        print("trouble in cell 7", file=sys.stderr, flush=True)
        {trouble}
    print({answer}, flush=True)
{ending}
"""


def command(folder, trouble="pass", answer="x[0] + 2 * x[1]", ending="", **options):
    source = PROGRAM.format(trouble=trouble, answer=answer, ending=ending)
    return gsa.Command([sys.executable, "-S", "-c", source], cwd=folder, **options)


def run(model, n=32, **options):
    return gsa.sobol(model, PROBLEM, n, rng=0, **options)


def started(folder):
    """Return how many copies were started, after checking that none is left."""
    pids = [int(word) for word in (folder / "started").read_text().split()]
    for pid in pids if os.name == "posix" else ():
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
    return len(pids)


@pytest.mark.parametrize("workers", [1, 3])
def test_the_program_is_kept_alive_and_gives_the_bits_of_a_function(workers, tmp_path):
    result = run(command(tmp_path, answer="x[0] + 2 * x[1], x[2]", ending="print('Done.')"), workers=workers)
    assert_array_equal(result.first_order, run(lambda x: [x[0] + 2 * x[1], x[2]]).first_order)
    assert started(tmp_path) == workers


TROUBLES = [
    ("sys.exit(3)", "exited with status 3"),
    ("sys.exit(0)", "exited without an answer"),
    ("os.abort()", "killed by signal 6|exited with status"),
    ("print('0.12', end='', flush=True); os._exit(9)", "exited with status 9"),
    ("time.sleep(600)", "no answer within 3 s"),
    ("print('Warning: slow', flush=True)", "wrote 'Warning: slow' where"),
    ("print(flush=True)", "wrote '' where"),
    ("print('1,5', flush=True)", "wrote '1,5' where"),
    ("print(1, 2, flush=True)", "2 numbers, not 1"),
]


@pytest.mark.parametrize(("trouble", "message"), TROUBLES)
def test_trouble_is_a_failed_run_that_shows_stderr(trouble, message, tmp_path):
    with pytest.raises(gsa.FailedRunError, match=rf"(?s)x1=0\.9.*({message}).*trouble in cell 7"):
        run(command(tmp_path, trouble, timeout=3))
    assert started(tmp_path) == 1


@pytest.mark.parametrize(
    "trouble", ["sys.exit(3)", "print('Warning', flush=True)", "print('NaN', flush=True); continue"]
)
def test_after_a_dropped_run_the_answers_are_still_in_step(trouble, tmp_path):
    with pytest.warns(gsa.GsaWarning, match="dropped"):
        result = run(command(tmp_path, trouble), on_failure="drop", workers=2)
        expected = run(lambda x: np.nan if x[0] > 0.97 else x[0] + 2 * x[1], on_failure="drop")
    assert_array_equal(result.first_order, expected.first_order)
    assert started(tmp_path) >= 2


def test_a_stray_line_of_numbers_is_never_taken_silently(tmp_path):
    study = gsa.SobolStudy(PROBLEM, on_failure="drop", rng=0)
    with pytest.raises(gsa.FailedRunError, match="more lines of numbers"):
        study.run(command(tmp_path, "print(0.5, flush=True); time.sleep(0.05)"), 32)
    study.save(tmp_path / "c")
    with pytest.warns(gsa.GsaWarning, match="cannot be trusted"):
        gsa.load(tmp_path / "c").run(lambda x: x[0], 32)


def test_a_flood_on_either_stream_does_not_block(tmp_path):
    assert run(command(tmp_path, "sys.stderr.write('x' * 10**7)")).n == 32
    with pytest.raises(gsa.FailedRunError, match="where a line of numbers"):
        run(command(tmp_path, "[print('y' * 1000) for _ in iter(int, 1)]"))


def test_arguments_and_environment_reach_the_program_as_they_are(tmp_path):
    source = (
        "import os, sys\nfor line in sys.stdin: "
        "print(float(line.split()[0]) + (sys.argv[1] == os.environ['WORD']), flush=True)"
    )
    word = "$(touch made); echo * > made"
    result = run(gsa.Command([sys.executable, "-S", "-c", source, word], env={"WORD": word}, cwd=tmp_path))
    assert 1.45 < result.mean < 1.55
    assert not os.listdir(tmp_path)


def test_mistakes():
    with pytest.raises(TypeError, match="takes a list"):
        gsa.Command("./simulator --fast")
    with pytest.raises(FileNotFoundError, match=r"Cannot start the command \./absent"):
        run(gsa.Command(["./absent"]), on_failure="drop")


@pytest.mark.parametrize(
    ("line", "values"),
    [
        (b" 1.5D-03\t-2.E+1 .5\r\n", [0.0015, -20, 0.5]),
        (b"1.0-103 +7", [1e-103, 7]),
        (b"-Infinity", [-np.inf]),
        *(
            (line, None)
            for line in (b"", b"1_000", b"1,5", b"0x10", b"1-2", b"****", b"3 s", "\u0663".encode())
        ),
    ],
)
def test_replies(line, values):
    assert parse_reply(line) == values


@settings(max_examples=300)
@given(
    st.binary(max_size=30) | st.text("0123456789+-.eEdD nafi", max_size=12).map(str.encode),
    st.lists(st.floats(allow_nan=False), min_size=1),
)
def test_any_reply_is_numbers_or_refused(line, values):
    assert (found := parse_reply(line)) is None or len(found) == len(
        line.removeprefix(b"\xef\xbb\xbf").split()
    )
    assert parse_reply(" ".join(map(repr, values)).encode()) == values
