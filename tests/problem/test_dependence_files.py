"""Correlations and joint blocks in problem files, spreadsheets and study files."""

import itertools
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsa_fast as gsa

DATA = Path(__file__).parents[1] / "data"
CORRELATION = gsa.Correlation({("a", "b"): 0.6, ("b", "c"): -0.25}, kind="spearman")
INPUTS = dict.fromkeys("abc", (0, 1))
PLAIN, HEAD = gsa.Problem(INPUTS, correlation=CORRELATION), "[inputs]\na = [0, 1]\nb = [0, 1]\nc = [0, 1]\n"
RICH = gsa.Problem(
    {
        "a": (0, 1),
        ("sand", "clay"): stats.dirichlet([2, 3]),
        "b": stats.lognorm(0.5),
        ("p", "q"): stats.multivariate_normal([1, 2], [[4, 1], [1, 1]]),
        "c": (2, 3),
        ("depth", "rock"): [[1.5, "shale"], [4.0, "chalk"], [2.5, "shale"]],
    },
    {"soil": ["sand", "clay"], "fit": ["p", "q"], "site": ["depth", "rock"]},
    correlation=CORRELATION,
)


def read(folder, text, name="p.toml"):
    (folder / name).write_text(text)
    return gsa.Problem.read(folder / name)


def test_the_sample_file():
    assert gsa.Problem.read(DATA / "problems" / "dependent.toml") == RICH


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,1,0.6,0\nb,0.6,1,-0.25\nc,0,-0.25,1\n",
        "a,b,c\n1,0.6,0\n0.6,1,-0.25\n0,-0.25,1\n",
        "a,b,c\n1,0.6,0\n,1,-0.25\n,,1\n",
        "From the 2020 survey\n\ninput;a;b;c\nc;0;-0,250;1,000\na;1,000;0,600;0\nb;0,600;1,000;-0,250\n",
        "\ufeffa\t1\nb\t0.6\t1\nc\t0\t-0.25\t1\n",
        ",,,,\n,,a,b,c\n,a,1,0.6,0\n,b,,1,-0.25\n,c,,,1\n,Source: own data,,,\n",
        "    a     b     c\na   1   0.6     0\nb 0.6     1 -0.25\nc   0 -0.25     1\n",
    ],
)
def test_a_matrix_as_people_lay_it_out(text, tmp_path):
    (tmp_path / "m.csv").write_text(text, encoding="utf-8")
    assert read(tmp_path, f'{HEAD}[correlation]\nkind = "Spearman"\nfile = "m.csv"') == PLAIN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0.6\n0.6,1\n", "needs the inputs' names"),
        (",a,b\na,1,0.6\nc,0.6,1\n", "columns are 'a', 'b', and the rows 'a', 'c'"),
        (",a,b\na,1,high\nb,0.6,1\n", "line 2.*'a' and 'b' is 'high'"),
        (",a,b\na,1,\nb,,1\n", "m.csv.*'a' and 'b' is missing"),
        (",a,b\na,1,0.6,0.1\nb,0.6,1\n", "line 2.*more than 2"),
    ],
)
def test_a_bad_matrix(text, message, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        gsa.Correlation.read(tmp_path / "m.csv", kind="normal")


def test_a_workbook_states_its_correlation_on_a_sheet_that_names_the_kind(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "p.xlsx"
    for row in ["name", "low", "high"], *([name, 0, 1] for name in "abc"):
        book.active.append(row)
    sheet = book.create_sheet("Correlations")
    for row in [None, *"abc"], ["a", 1], ["b", 0.6, 1], ["c", 0, -0.25, 1]:
        sheet.append(row)
    book.save(path)
    assert gsa.Problem(INPUTS, correlation=gsa.Correlation.read(path, kind="spearman")) == PLAIN
    with pytest.warns(gsa.GsaWarning, match="name it for their kind"):
        assert gsa.Problem.read(path) == gsa.Problem(INPUTS)
    sheet.title = "Spearman correlation"
    book.save(path)
    assert gsa.Problem.read(path) == PLAIN


def test_a_column_of_correlations_is_not_passed_over_in_silence(tmp_path):
    with pytest.warns(gsa.GsaWarning, match="'correlated with' has no effect"):
        read(tmp_path, "name,low,high,Correlated with\na,0,1,b\nb,0,1,a\n", "p.csv")


def test_rows_from_a_file(tmp_path):
    (tmp_path / "draws.csv").write_text("chain,rock,depth\n1,shale,1.5\n1,chalk,4\n2,shale,2.5\n")
    text = '[inputs]\nsite = { distribution = "rows", names = ["depth", "rock"], file = "draws.csv" }'
    rows = {("depth", "rock"): [[1.5, "shale"], [4.0, "chalk"], [2.5, "shale"]]}
    assert read(tmp_path, text) == gsa.Problem(rows, {"site": ["depth", "rock"]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[correlation]\npairs = [["a", "b", 0.5]]', "needs a 'kind'"),
        ('[correlation]\nkind = "normal"\npair = []', "not 'kind', 'pair'"),
        ('[correlation]\nkind = "normal"\npairs = ["a", "b", 0.5]', "a list such as"),
        ('[correlation]\nkind = "normal"\npairs = [["a", "b", "0.5"]]', "without quotes"),
        ('[correlation]\nkind = "normal"\nfile = "none.csv"', "no file"),
        ('[correlations]\nkind = "normal"', "Did you mean 'correlation'"),
        ('s = { distribution = "dirichlet", alpha = [1, 2] }', "names of its inputs"),
        (
            's = { distribution = "dirichlet", names = ["a", "z"], alpha = [1, 2] }',
            "more than one input named 'a'",
        ),
        ('s = { distribution = "dirichlet", names = ["y", "z"], alpha = [1, 0] }', "above 0"),
        ('s = { distribution = "multivariate_normal", names = ["y", "z"], mean = [1, 0] }', "covariance"),
    ],
)
def test_bad_sections(text, message, tmp_path):
    with pytest.raises(ValueError, match=f"p.toml.*{message}"):
        read(tmp_path, HEAD + text)


VALUES = st.recursive(
    st.sampled_from([None, True, 0, 1, 0.5, -3, "a", "b", "y", "z", "normal", "", {}]),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=6,
)


@given(st.data())
def test_a_mangled_section_is_read_or_gets_a_message(tmp_path_factory, data):
    sections = [
        {"kind": "normal", "pairs": [["a", "b", 0.5]]},
        {"kind": "normal", "names": ["a", "b"], "matrix": [[1, 0.5], [0.5, 1]]},
        {"distribution": "dirichlet", "names": ["y", "z"], "alpha": [1, 2]},
        {"distribution": "rows", "names": ["y", "z"], "rows": [[1, 2], [3, 4]]},
    ]
    for section in sections:
        section[data.draw(st.sampled_from(sorted(section)))] = data.draw(VALUES)
        document = (
            {"inputs": INPUTS, "correlation": section} if "kind" in section else {"inputs": {"s": section}}
        )
        try:
            problem = read(tmp_path_factory.getbasetemp(), json.dumps(document), "p.json")
        except ValueError as error:
            assert "p.json" in str(error)
        else:
            assert np.isfinite(problem.sample(2, rng=0)).all()


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_a_study_file_keeps_any_correlation_to_the_bit(tmp_path_factory, seed, k):
    matrix = np.corrcoef(np.random.default_rng(seed).normal(size=(k, 3 * k)))
    problem = gsa.Problem(
        dict.fromkeys("abcdef"[:k], (0, 1)), correlation=gsa.Correlation(matrix, kind="normal")
    )
    (study := gsa.ShapleyStudy(problem, rng=seed)).save(path := tmp_path_factory.mktemp("s") / "s.gsa")
    assert_array_equal(gsa.load(path).ask(2)[1], study.ask(2)[1])


@pytest.mark.parametrize(("name", "method"), [("correlated", gsa.sobol), ("shapley-dependent", gsa.shapley)])
def test_a_stored_study_goes_on_with_the_same_points(name, method):
    """Each file has 64 blocks of this model, with rng=5."""
    study, options = gsa.load(DATA / f"{name}-v2.gsa"), {"vectorized": True}
    assert study.problem == RICH and study.n == 64
    grown = study.run(model := lambda x: x[:, 0] * x[:, 3] + x[:, 1:].sum(axis=1), 128, **options)
    for measure, values in method(model, RICH, 128, rng=5, **options)._measures().items():
        assert_allclose(getattr(grown, measure), values, atol=1e-10)


def test_a_checkpoint_with_another_correlation_is_refused(tmp_path):
    gsa.sobol(np.sum, PLAIN, 16, rng=0, checkpoint=tmp_path / "c")
    with pytest.raises(ValueError, match="its correlations or joint blocks differ"):
        gsa.sobol(np.sum, gsa.Problem(INPUTS), 16, rng=0, checkpoint=tmp_path / "c")


@pytest.mark.parametrize(
    "change",
    [
        {"copulas": [[["a", "b"], [1.5]]]},
        {"copulas": [[["a", "b", "c"], [0.5]]]},
        {"copulas": [[["a", "nobody"], [0.5]]]},
        {"blocks": [[["a", "b"], "rows"]]},
        {"blocks": [[["sand", "clay"], "other"]]},
        {"groups": {}},
    ],
)
def test_damaged_dependence_is_refused(change, tmp_path):
    with zipfile.ZipFile(DATA / "correlated-v2.gsa") as old, zipfile.ZipFile(tmp_path / "s", "w") as new:
        (header := json.loads(old.read("study.json")))["problem"].update(change)
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "study.json" else old.read(name))
    with pytest.raises(ValueError, match="damaged"):
        gsa.load(tmp_path / "s")


def test_a_files_names_match_in_any_case_unless_that_tells_them_apart(tmp_path):
    (path := tmp_path / "m.csv").write_text(",A,b,C\na,1\nB,0.6,1\nC,0,-0.25,1\n")
    assert gsa.Problem(INPUTS, correlation=gsa.Correlation.read(path, kind="spearman")) == PLAIN
    path.write_text(",t,T\nt,1\nT,0.6,1\n")
    inputs, found = dict.fromkeys("Tt", (0, 1)), gsa.Correlation.read(path, kind="normal")
    stated = gsa.Correlation({("t", "T"): 0.6}, kind="normal")
    assert gsa.Problem(inputs, correlation=found) == gsa.Problem(inputs, correlation=stated)
    with pytest.raises(ValueError, match="unknown input 'T'"):
        gsa.Problem({"t": (0, 1), "u": (0, 1)}, correlation=found)


def test_the_weights_of_a_posterior_are_not_passed_over_in_silence(tmp_path):
    (tmp_path / "d.csv").write_text("a,b,Weight\n1,2,0.9\n3,4,0.1\n")
    with pytest.warns(gsa.GsaWarning, match="equally often, and the column 'Weight' has no effect"):
        read(tmp_path, '[inputs]\ns = { distribution = "rows", names = ["a", "b"], file = "d.csv" }')
    with pytest.warns(gsa.GsaWarning, match="'log_weights' has no effect"):
        gsa.Problem({("a", "b"): {"a": [1, 3], "b": [2, 4], "log_weights": [0, -2]}})
    gsa.Problem({("a", "weight"): {"a": [1, 3], "weight": [2, 4]}})


def test_a_column_of_truth_values_in_a_file_is_a_switch(tmp_path):
    (tmp_path / "rows.csv").write_text("at,on\n0,False\n1,True\n2,TRUE\n")
    block = {"distribution": "rows", "names": ["at", "on"], "file": "rows.csv"}
    problem = read(tmp_path, json.dumps({"inputs": {"block": block}}), "p.json")
    columns = problem.decode(problem.sample(16, rng=0))
    assert columns["on"].dtype == bool and (columns["on"] == (columns["at"] > 0)).all()


def test_a_long_list_is_no_matrix(tmp_path):
    (tmp_path / "list.csv").write_text("".join(f"x{i},1\n" for i in range(50)))
    with pytest.raises(ValueError, match="50 rows, but none has a number for each"):
        gsa.Correlation.read(tmp_path / "list.csv", kind="normal")


def test_a_salib_file_with_a_correlation_of_its_own_making_still_opens(tmp_path):
    document = {"names": ["a", "b"], "bounds": [[0, 1], [0, 1]], "correlation": [[1, 0.5], [0.5, 1]]}
    with pytest.warns(gsa.GsaWarning, match="no effect: 'correlation'. The inputs are independent"):
        assert read(tmp_path, json.dumps(document), "p.json") == gsa.Problem({"a": (0, 1), "b": (0, 1)})


def test_sets_beyond_their_limits_are_refused(tmp_path):
    names = [f"x{i}" for i in range(2001)]

    def chain(count):
        pairs = dict.fromkeys(itertools.pairwise(names[:count]), 0.3)
        correlation = gsa.Correlation(pairs, kind="normal")
        return gsa.Problem(dict.fromkeys(names, (0, 1)), {"set": names[:count]}, correlation=correlation)

    with pytest.raises(ValueError, match=r"connect 2,001 inputs.*limit for one set is 2,000"):
        chain(2001)
    with pytest.raises(ValueError, match="17 matrices takes 34,000,000 terms"):
        study = gsa.SobolStudy(chain(2000), estimator="saltenis", design=gsa.designs.Radial(resamples=16))
        study.ask(1)
    block = {"distribution": "multivariate_normal", "names": names, "mean": [], "covariance": []}
    with pytest.raises(ValueError, match="2,001 inputs, and the limit is 2,000"):
        read(tmp_path, json.dumps({"inputs": {"block": block}}), "p.json")


def test_a_second_input_that_is_named_total_still_opens(tmp_path):
    with pytest.warns(gsa.GsaWarning, match="'total' is read as an input"):
        assert read(tmp_path, "name,low,high\npart,0,1\ntotal,0,1\n", "p.csv").names == ("part", "total")
