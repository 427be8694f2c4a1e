import math
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import gsa_fast as gsa

EXAMPLES = Path(__file__).parents[1] / "examples"
pytestmark = pytest.mark.compiled


def example(name, folder, *args, launcher=(sys.executable,)):
    done = subprocess.run(
        [*launcher, EXAMPLES / name, *args], cwd=folder, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_c_library_and_program_agree(build, tmp_path):
    out = example(
        "c_simulator.py", tmp_path, build(EXAMPLES / "beam.c"), build(EXAMPLES / "beam.c", shared=False)
    )
    library, program = out.split("Sobol' indices")[1:]
    assert library == program
    assert library.split("output 1")[1].split("modulus")[1].split()[0] == "0"  # stress does not depend on it


def test_fortran(build, tmp_path):
    out = example("fortran_simulator.py", tmp_path, build(EXAMPLES / "cooling.f90"))
    assert (
        "After 1 min, start matters most.\nAfter 10 min, convection matters most.\nAfter 30 min, air" in out
    )


def test_own_loop_goes_on_from_its_file(tmp_path):
    assert example("own_loop.py", tmp_path) == example("own_loop.py", tmp_path) != ""
    assert gsa.load(tmp_path / "oscillator.gsa").n == 1024


def test_compiled_loop(tmp_path):
    expected = gsa.sobol(lambda x: x[0] + 2 * x[1] * x[2], gsa.Problem.unit(3), 4096, rng=0)
    assert example("compiled_loop.py", tmp_path) == f"{expected}\n"


def assert_bits_of_a_local_run(folder):
    local = gsa.sobol(lambda x: math.exp(x[0] * x[1]) + x[2] / 4, gsa.Problem.unit(3), 4096, rng=0)
    remote = gsa.load(folder / "cluster.gsa").result()
    assert_array_equal([remote.first_order, remote.total_order], [local.first_order, local.total_order])


def test_dask(tmp_path):
    pytest.importorskip("distributed")
    example("dask_cluster.py", tmp_path)
    assert_bits_of_a_local_run(tmp_path)


def test_mpi(tmp_path, monkeypatch):
    pytest.importorskip("mpi4py")
    if not shutil.which("mpiexec"):
        pytest.skip("mpiexec is not installed")
    # Open MPI's settings, which others ignore: more ranks than cores, root in CI, and this machine alone.
    for name in "ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe":
        monkeypatch.setenv(f"OMPI_{name}", "1")
    monkeypatch.setenv("OMPI_MCA_btl", "^tcp,openib,ofi")
    monkeypatch.setenv("OMPI_MCA_pml", "ob1")
    monkeypatch.setenv("OMPI_MCA_oob_tcp_if_include", "127.0.0.0/8")
    example(
        "mpi_pool.py",
        tmp_path,
        launcher=("mpiexec", "-n", "3", sys.executable, "-m", "mpi4py.futures"),
    )
    assert_bits_of_a_local_run(tmp_path)


def test_the_ignition_delay_falls_as_a_branching_reaction_speeds_up():
    pytest.importorskip("cantera")
    log_delay = runpy.run_path(str(EXAMPLES / "ignition.py"))["log_delay"]
    usual, faster = (log_delay([1] * 37 + [rate] + [1] * 287) for rate in (1, 2))
    assert 1e-4 < math.exp(faster) < 0.9 * math.exp(usual) < 1e-3


def test_a_pipeline_with_a_text_column(capsys):
    pytest.importorskip("sklearn")
    shares = [9 * 80**2 / 12, 100 * 1.25, 1400]  # the variance of each term of the price
    found = runpy.run_path(str(EXAMPLES / "pipeline.py"))["result"].total_order
    assert found == pytest.approx([share / sum(shares) for share in shares], abs=0.015)
