from pathlib import Path

import numpy as np
import pytest
from SALib.util import read_param_file
from scipy import stats

import gsa_fast as gsa

# Files as earlier releases read them. They must open for good, so they are never edited.
STORED = Path(__file__).parents[1] / "data" / "problems"
SIMPLE = gsa.Problem({"a": (0.5, 1), "b c": (-2, 1234.5)})


@pytest.fixture
def read(tmp_path):
    def read(content, name="problem", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return gsa.Problem.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("ending", ["toml", "json", "csv", "xlsx"])
def test_version_1(ending):
    problem = gsa.Problem.read(STORED / f"version1.{ending}")
    family, (sigma, _, median) = problem._marginals[3].family, problem._marginals[3].parameters
    assert family == "scipy.stats.lognorm"
    assert (np.log(median), sigma) == pytest.approx((0.6628, 0.2462), abs=5e-5)
    e = stats.lognorm(sigma, scale=median)
    assert (e.mean(), e.std()) == pytest.approx((2, 0.5), rel=1e-14)
    inputs = {"load": (900, 1100), "g": 9.81, "steel": gsa.Choice([1, 2, 5], [2, 1, 1]), "e": e}
    inputs |= {"gap": stats.triang(0.5, -1, 3), "Größe": stats.norm(1234.5, 0.25)}
    assert problem == gsa.Problem(inputs, {"material": ["steel", "e"]})


@pytest.mark.parametrize("name", ["salib.txt", "salib.json"])
def test_salibs_files_keep_their_meaning(name):
    problem = gsa.Problem.read(STORED / name)
    assert problem == gsa.Problem.from_salib(read_param_file(STORED / "salib.txt", delimiter=" "))
    assert stats.lognorm(*problem._marginals[1].parameters).mean() == pytest.approx(8.37, abs=5e-3)


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ('"Uniform", min = 1, MAX = 2', (1, 2)),
        ('"constant", value = 3', 3),
        ('"integer", low = 1, high = 6', stats.randint(1, 7)),
        ('"log-uniform", low = 1, high = 10', stats.loguniform(1, 10)),
        ('"triangular", low = 1, fraction = 0.25, high = 5', stats.triang(0.25, 1, 4)),
        ('"truncated_normal", mean = 1, sd = 2, low = 0', stats.truncnorm(-0.5, np.inf, 1, 2)),
        ('"lognormal", mu = 0, sigma = 0.5', stats.lognorm(0.5)),
        ('"weibull", shape = 2, scale = 3, location = 1', stats.weibull_min(2, 1, 3)),
        ('"gamma", shape = 2, scale = 3', stats.gamma(2, scale=3)),
        ('"beta", alpha = 2, beta = 3, low = 1, high = 5', stats.beta(2, 3, 1, 4)),
        ('"scipy.stats.gumbel_r", loc = 2, scale = 3', stats.gumbel_r(2, 3)),
        ('"scipy.stats.poisson", mu = 2', stats.poisson(2)),
        ('"scipy.stats.hypergeom", M = 20, n = 7, N = 12', stats.hypergeom(20, 7, 12)),
    ],
)
def test_each_distribution(read, entry, expected):
    assert read(f"[inputs]\nx = {{ distribution = {entry} }}") == gsa.Problem({"x": expected})


@pytest.mark.parametrize(
    "content",
    [
        '# a remark\n[Inputs]\na = [0.5, 1]\n"b c" = { low = -2, high = 1234.5 }',
        '{"inputs": {"a": [0.5, 1], "b c": [-2, 1234.5]}}'.encode("utf-16"),
        "My study\n\nUpper Bound;Parameter;Lower_bound;Notes\n1;a;0,5;x\n;;;\n1.234,5;b c;-2;\n",
        "name,symbol,lb,ub,type\na,beta,0.5,1,uniform\nb c,gamma,-2,1234.5,\n",
        "name,low,high,case,distribution\na,0.5,1,normal,\nb c,-2,1234.5,,\n",
        "#,name,min,max,unit\n1,a,0.5,1,m\n2,b c,-2,1234.5,s\n",
        "name,low,high\n,[m],[m]\na,0.5,1\nb c,-2,1234.5\n",
        "name\tlow\tvalue\thigh\na\t.5\t0.7\t1\nb c\t-2\t0\t1234.5\n",
        'a      5.0D-01   1   # aligned\n"b c"  -2        1234.5\n',
        "# name, lower, upper\na,0.5,1,,\nb c,-2,1234.5,NA,unif # remark\n",
        "a;0,5;1\r\nb c;-2;1234,5\r\n",
    ],
)
def test_forms_that_people_write(read, content):
    assert read(content) == SIMPLE


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("values,Probabilities", "choice,1 2,0.75 0.25", gsa.Choice([1, 2], [0.75, 0.25])),
        ("shape,scale,loc", "weibull,2,3,5", stats.weibull_min(2, 5, 3)),
        ("alpha,beta,lower limit,upper limit", "beta,2,3,5,7", stats.beta(2, 3, 5, 2)),
    ],
)
def test_optional_parameters_under_other_words_are_not_passed_over(read, header, row, expected):
    assert read(f"name,dist,{header}\nx,{row}\n") == gsa.Problem({"x": expected})


def test_names_that_look_like_something_else(read):
    assert read("name,low,high\nNA,0,1\n007,0,1\n'=x,0,1\ne\u0301,0,1\n").names == ("NA", "007", "=x", "é")


def test_a_code_page(read):
    content = "Größe 0 1\n".encode("cp1252")
    with pytest.warns(gsa.GsaWarning, match=r"reads 'Größe'.*encoding='cp1252'"):
        assert read(content).names == ("Größe",)
    assert read(content, encoding="cp1252").names == ("Größe",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no inputs"),
        ("version = 2\nnovelty = 1", "version is 2.*Upgrade"),
        ("[input]\nx = [0, 1]", "Did you mean 'inputs'"),
        ("x = [0, 1]", "Inputs belong under 'inputs'"),
        ("[inputs]\nx = [8, 1]", r"'x'.*Use \(1, 8\)"),
        ("[inputs]\nx = [1, 2, 5]", "give them as 'values'"),
        ("[inputs]\nx = 2026-01-01", "must be a number"),
        ("[inputs]\nx = (0, 1)", r"Line 2 is not valid TOML.*x = \(0, 1\)"),
        ("[inputs]\nx = [0, 1]\n[groups]\ng = ['y']", "unknown input 'y'"),
        ("[inputs]\nx = { mean = 0, sd = 1 }", "give its name as 'distribution'"),
        ("[inputs]\nx = { low = 0, min = 1, high = 2 }", "'low' appears twice"),
        ("[inputs]\nx = { distribution = 'nromal' }", "Did you mean 'normal'"),
        ("[inputs]\nx = { dist = 'normal', maen = 0, sd = 1 }", "Did you mean 'mean'"),
        ("[inputs]\nx = { dist = 'lognormal', mean = 2, sigma = 1 }", r"\(mean, sd\) or \(mu, sigma\)"),
        ("[inputs]\nx = { dist = 'normal', mean = 0, sd = 1, low = 0 }", "use truncated_normal"),
        ("[inputs]\nx = { dist = 'scipy.stats.describe' }", "SciPy has no distribution"),
        ("[inputs]\nx = { dist = 'scipy.stats.t', df = -1 }", "not valid"),
        ('{"inputs": {"x": [0, 1], "x": [0, 2]}}', "'x' appears twice"),
        ('{"inputs": {"x": 1' + "0" * 400 + "}}", "too large"),
        ('{"names": ["x"], "bounds": [[0, 1]], "distributions": ["norm"]}', "Did you mean 'dists'"),
        ('{"a":' * 10**5, "nested too deeply"),
        ("a." * 10**5 + "a = 1", "nested too deeply"),
        ("[inputs]\n" + '"a\\"".' * 99 + "a = 1", "nested too deeply"),
        ("name,low,high,distributon\nx,0,1,normal", "Did you mean 'distribution'"),
        ("name,min,max,Type\nx,0,1,uniform\ny,1,9,Log-uniform", "line 3: column 'type'.*'distribution'"),
        ("name,min,most likely,max\nx,0,0.2,1", "line 2.*give its name as 'distribution'"),
        ("name,lower,upper,dist\nx,0,1,norm", r"line 2.*normal takes \(mean, sd\)"),
        ("name,dist,loc,scale\nx,scipy.stats.norm,5,1", "line 2.*only in a TOML"),
        ("name,low,high\nx,0,5,1,5", "line 2: this row has 5 cells"),
        ("name;low;high\nx;0;1,234", "line 2.*decimal sign"),
        ('name,values\nx,"1,2"', "line 2.*spaces between"),
        ("name,low,high\nx,0,1\nx,0,2", "line 3: there is already an input named 'x'"),
        ("x,0,5,1,5\ny,0,5,2,5", "line 1.*four numbers"),
        ("x 0 1 norm\ny 0 1 unif", "line 1: the fourth column is the group"),
        ("x 0 1 g\ny 0 1 g", "the one group 'g'"),
        ("x 0 1\ny 0", "line 2: cannot read 'y 0'"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_are_named(read, content, message):
    with pytest.raises(ValueError, match=f"problem.*{message}"):
        read(content)
