import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numba
import pytest
from hypothesis import settings

import gsa_fast as gsa

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "compiled: needs Numba's compiler, or is too slow without it")


def pytest_runtest_setup(item):
    if numba.config.DISABLE_JIT and item.get_closest_marker("compiled"):
        pytest.skip("needs the JIT")


@pytest.fixture
def unit3():
    return gsa.Problem.unit(3)


@pytest.fixture
def script(tmp_path):
    """Run Python source in a new process, in a temporary folder, and return what it printed."""

    def run(source, *args, env=None, timeout=240):
        path = tmp_path / "script.py"
        if not path.exists() or path.read_text() != textwrap.dedent(source):  # older Numba goes by the date
            path.write_text(textwrap.dedent(source))
        done = subprocess.run(
            [sys.executable, path, *map(str, args)],
            capture_output=True,
            text=True,
            env=env,
            cwd=tmp_path,
            timeout=timeout,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Compile a C or Fortran file, or skip the test where there is no compiler."""

    def compile_file(source: Path, shared=True):
        compiler = "gfortran" if source.suffix == ".f90" else "gcc"
        if not shutil.which(compiler):
            pytest.skip(f"{compiler} is not installed")
        folder = tmp_path_factory.mktemp("build")
        target = folder / (f"lib{source.stem}.so" if shared else source.stem)
        flags = ["-shared", "-fPIC"] * shared
        subprocess.run([compiler, "-O2", *flags, source, "-o", target, "-lm"], check=True, cwd=folder)
        return target

    return compile_file
