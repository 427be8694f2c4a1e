"""Inputs that could be taken for something that they are not."""

import enum
import warnings

import numpy as np
import pytest
import xlsxwriter
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import gsa_fast as gsa
from gsa_fast._problem.marginals import marginal
from gsa_fast._problem.problem import stored_problem, structure

Mode = enum.IntEnum("Mode", "OFF ON")
UNIT = np.array([0.2, 0.7])
AB = gsa.Problem({"a": (1, 2), "b": (3, 5)})


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "problem").write_text(content, encoding="utf-8")
        return gsa.Problem.read(tmp_path / "problem")

    return read


@pytest.mark.parametrize(
    "spec",
    [[False, True], (True, False), (0, True), np.array([False, True]), range(2), list(Mode), ["oak", "ash"]],
    ids=repr,
)
def test_options_are_not_bounds(spec):
    with pytest.raises(TypeError, match=r"'on'.*Choice"):
        gsa.Problem({"a": (0, 1), "on": spec})


def test_the_advice_for_a_switch_works():
    problem = gsa.Problem({"a": (0, 1), "on": gsa.Choice([False, True])})
    result = gsa.sobol(lambda x: x[0] + (1 if x[1] else 0), problem, 1024, rng=0)
    np.testing.assert_allclose(result.total_order, [0.25, 0.75], atol=0.01)


@pytest.mark.parametrize("content", ["[inputs]\non = [false, true]", "name,low,high\non,FALSE,TRUE"])
def test_a_switch_in_a_file(read, content):
    with pytest.raises(ValueError, match=r"Choice.*'values'"):
        read(content)


def s0():
    frozen = stats.levy_stable(1.5, 0.9)
    if not hasattr(frozen, "parameterization"):
        pytest.skip("this SciPy's frozen levy_stable has no such setting")
    frozen.parameterization = "S0"
    return frozen


def patched(on_family):
    frozen = stats.norm()
    setattr(frozen.dist if on_family else frozen, "_ppf" if on_family else "ppf", lambda u: 3 * u)
    return frozen


class Wide(type(stats.norm)):
    def _ppf(self, u):
        return 3 * super()._ppf(u)


@pytest.mark.parametrize("make", [s0, lambda: patched(True), lambda: patched(False), Wide(name="norm")])
def test_a_distribution_gives_its_own_quantiles(make):
    frozen = make()
    found = marginal("x", frozen)
    assert found.family == "custom"
    np.testing.assert_array_equal(found.ppf("x", UNIT), frozen.ppf(UNIT))


def test_a_setting_of_scipys_shared_object(monkeypatch):
    usual = stats.levy_stable(1.5, 0.9)
    before = gsa.Problem({"x": usual})
    stored = stored_problem(structure(before).describe())
    assert stored == before != gsa.Problem({"x": s0()})
    monkeypatch.setattr(stats.levy_stable, "parameterization", "S0")
    np.testing.assert_array_equal(structure(before).marginals[0].ppf("x", UNIT), usual.ppf(UNIT))
    # A study that was made under this setting, and stored by name, still belongs to its problem.
    assert stored == gsa.Problem({"x": stats.levy_stable(1.5, 0.9)})


def test_scipys_own_distributions_keep_their_names():
    for name, shapes in distcont + distdiscrete:
        if isinstance(name, str) and name != "uniform" and not any(map(np.ndim, shapes)):
            assert marginal("x", getattr(stats, name)(*shapes)).family == f"scipy.stats.{name}"


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *((word, "check") for word in ("action", "distributor", "location", "mode", "variable", "shift")),
        *((word, "3") for word in ("weight", "valve", "meant", "model", "factor")),
    ],
)
def test_columns_of_the_users_own(read, heading, cell):
    assert read(f"name,low,high,{heading}\na,1,2,{cell}\nb,3,5,\n") == AB


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,low,hight\na,1,2", "'hight'. Did you mean 'high'"),
        ("name,dist,meen,sd,meann\na,normal,x,1,2", "'meann'. Did you mean 'mean'"),
        ("name,low,high,gruop\na,1,2,g\nb,3,5,g\nc,0,1,", "Did you mean 'group'"),
        ("name,values,weight\na,1 2,3 1", "Did you mean 'weights'"),
        ("name,dist,shape,scale,locaton\na,weibull,1,2,3", "Did you mean 'location'"),
        ("name,low,high,scale\na,1,2,log", "scale of input 'a' must be a number"),
        ("name,low,high\na,1,2\nb,3,5\nTotal,4,7", "line 4: 'Total' marks a row of totals"),
        ("a 1 2\nb 3 5\nSumme: 4 7", "line 3: 'Summe:' marks a row of totals"),
    ],
)
def test_what_would_change_the_problem_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_an_input_named_total(read):
    assert read("name,low,high\na,1,2\ntotal,0,9\nb,3,5").names == ("a", "total", "b")
    with pytest.warns(gsa.GsaWarning, match="'total' is read as an input"):
        assert read("name,low,high\na,1,2\ntotal,0,9").names == ("a", "total")
    with pytest.warns(gsa.GsaWarning, match="'sum' is read as an input"):
        assert read("name,low,high\na,0,1\nsum,0,1\nb,0,2").names == ("a", "sum", "b")
    assert read("name,low,high,values\na,1,2,\ntotal,,,1 2 3\nb,3,5,").names == ("a", "total", "b")


def workbook(path, lows, own=0):
    """Write the bounds of AB, with the values in `lows` stored for the formulas of their lower ends."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([["name", "high", "low", "width"], ["a", 2], ["b", 5]]):
            sheet.write_row(line, 1, row)
        for line, value in enumerate(lows, 1):
            sheet.write_formula(line, 3, f"=C{line + 1}*2/3-1/3", None, value)
            sheet.write_formula(line, 4, f"=C{line + 1}-D{line + 1}", None, own)
    return path


def test_formulas_that_were_never_calculated(tmp_path):
    with pytest.raises(ValueError, match="cell D2 holds a formula that was never calculated"):
        gsa.Problem.read(workbook(tmp_path / "p.xlsx", [0, 0]))
    with pytest.warns(gsa.GsaWarning, match="cell D3"):
        gsa.Problem.read(workbook(tmp_path / "p.xlsx", [1, 0]))
    with warnings.catch_warnings(action="error"):
        assert gsa.Problem.read(workbook(tmp_path / "p.xlsx", [1, 3])) == AB
