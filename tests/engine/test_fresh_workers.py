"""Workers that outlive a study run the model as it is now."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

import gsa_fast as gsa

pytestmark = pytest.mark.compiled

OWN = """
import importlib, os, sys, warnings
from pathlib import Path
import loky
import gsa_fast as gsa

sys.dont_write_bytecode, os.environ["PYTHONDONTWRITEBYTECODE"] = True, "1"
warnings.showwarning = lambda message, *rest: print(str(message).partition(", so")[0])
warnings.simplefilter("always", gsa.GsaWarning)

def show(what, model):
    print(what, gsa.sobol(model, gsa.Problem.unit(2), 64, workers=2, rng=0).total_order[1].round(1))

def write(name, weight):
    Path(name).write_text(f"W = {weight}\\ndef model(x): return x[0] + W * x[1]\\n")

users = loky.get_reusable_executor(1)
for folder, weight in ("a", 2), ("b", 0.5):
    os.mkdir(folder)
    Path(folder, "weight").write_text(str(weight))
for folder in "a", "../b":
    os.chdir(folder)
    show("folder", lambda x: x[0] + float(Path("weight").read_text()) * x[1])
for os.environ["WEIGHT"] in "2", "0.5":
    show("variable", lambda x: x[0] + float(os.environ["WEIGHT"]) * x[1])

write("sim.py", 2)
sys.path.append(os.getcwd())
import sim
show("path", sim.model)
write("sim.py", 0.5)
show("edited", sim.model)
show("reloaded", importlib.reload(sim).model)
sim.W = 2
show("assigned", sim.model)

for weight in 2, 0.5:
    write("lazy.py", weight)
    show("lazy", lambda x: importlib.import_module("lazy").model(x))
print(users.submit(abs, -1).result())
"""


def test_our_own_processes_follow_the_caller(script):
    assert script(OWN).splitlines() == [
        *("folder 0.8", "folder 0.2", "variable 0.8", "variable 0.2"),
        *("path 0.8", "edited 0.8", "reloaded 0.2"),
        *("A worker's model differs from this process's in sim.W", "assigned 0.2"),
        *("lazy 0.8", "lazy 0.2", "1"),
    ]


CALLS, CACHE, SETTINGS = 0, {}, {"weight": 2.0}


def setting():
    return SETTINGS["weight"]


def counting(x):
    global CALLS
    CALLS += 1
    CACHE[CALLS] = x[0]
    return x[0] + setting() * x[1]


def test_what_a_model_changes_itself_is_no_difference(monkeypatch):
    from gsa_fast._engine.running.likeness import difference, marks_of

    sent = marks_of(counting)
    counting([0, 1])
    assert not difference(marks_of(counting), counting) and not difference(sent, counting)
    monkeypatch.setitem(SETTINGS, "weight", 3.0)
    assert "SETTINGS" in difference(sent, counting)


class Pickling(ThreadPoolExecutor):
    def submit(self, task):
        return super().submit(pickle.loads(pickle.dumps(task)))


@pytest.mark.parametrize("outer", ["inner", "numba.njit(lambda x: inner(x))", "lambda x: inner(x)"])
def test_a_recompiled_function_reaches_workers_that_know_the_old_one(outer, unit3):
    names = {"numba": numba, "weight": 2.0}
    names["inner"] = eval("numba.njit(lambda x: x[0] + weight * x[1])", names)
    model = eval(outer, names)
    with Pickling(1) as pool:
        for names["weight"], total in (2.0, 0.8), (0.5, 0.2):
            names["inner"].recompile()
            found = gsa.sobol(model, unit3, 256, executor=pool, rng=0).total_order[1]
            assert found == pytest.approx(total, abs=0.01)


def test_an_unchanged_function_is_compiled_once_in_a_worker():
    from gsa_fast._engine.running.parcel import Parcel

    @numba.njit
    def factorial(n):
        return 1 if n < 2 else n * factorial(n - 1)

    first, second = (pickle.loads(pickle.dumps(Parcel(factorial))).open() for _ in range(2))
    assert first is second
    assert first(4) == 24


CLOSURES = """
import sys, numba, numpy as np

def make(weight):
    @numba.njit(cache=True)
    def model(x):
        return x[0] + weight * x[1]
    return model

models = [make(float(word)) for word in sys.argv[1:]]
for model in models:
    model(np.ones(2))
if len(models) > 1:
    import gsa_fast as gsa
    print([float(gsa.sobol(m, gsa.Problem.unit(2), 64, rng=0).total_order[1].round(1)) for m in models])
    print([len(model.stats.cache_hits) for model in models])
"""


def test_closures_that_separate_processes_have_cached(script):

    for weight in 2, 0.5:
        script(CLOSURES, weight)
    assert script(CLOSURES, 2, 0.5) == "[0.8, 0.2]\n[1, 1]\n"
