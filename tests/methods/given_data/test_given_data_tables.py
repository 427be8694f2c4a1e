"""What given data accepts and refuses, and how its results are shown and exported."""

import json
import pickle
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gsa_fast as gsa
from gsa_fast import plots

FIRST = ("cosi", "easi", "correlation_ratio")
ALL = (*FIRST, "delta", "kolmogorov", "kuiper")
X = np.random.default_rng(0).random((500, 3))
Y = X[:, 0] + 2 * X[:, 1]
X.flags.writeable = Y.flags.writeable = False
FRAME = pd.DataFrame(X, columns=list("abc"))
both = pytest.mark.parametrize("method", [gsa.given_data, gsa.cusunoro])


@pytest.fixture(autouse=True)
def _figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.compiled
def test_every_form_of_table_gives_the_same():
    expected = gsa.given_data(X, Y, names=list("abc"), rng=0).to_dict()
    records = FRAME.to_records(index=False)
    for x, y in [
        (FRAME, pd.Series(Y)),
        (FRAME.assign(y=Y), "y"),
        (FRAME.to_dict("list"), list(Y)),
        (records, Y),
    ]:
        assert gsa.given_data(x, y, rng=0).to_dict() == expected
    for x in (X.tolist(), X.astype(object), np.repeat(X, 2, axis=1)[:, ::2], X.astype(">f8"), np.ma.array(X)):
        assert gsa.given_data(x, Y, names=list("abc"), rng=0).to_dict() == expected
    assert gsa.given_data(FRAME["b"], Y).names == ("b",)
    assert gsa.given_data(pd.DataFrame(X)[0], Y).names == ("0",)
    assert gsa.given_data(X, Y[:, None])["delta"].shape == (1, 3)


@pytest.mark.compiled
def test_categories_have_no_order_and_each_is_a_class():
    rng = np.random.default_rng(0)
    code, effect = rng.integers(60, size=4000), rng.normal(size=60)
    y = effect[code] + rng.normal(size=4000)
    text = [f"kind {c}" for c in code]
    table = {"text": text, "category": pd.Categorical(rng.permutation(60)[code]), "pandas": pd.Series(text)}
    with pytest.warns(gsa.GsaWarning):  # the three columns are one input
        found, curves = gsa.given_data(table, y, measures=ALL, rng=0), gsa.cusunoro(table, y)
    between = pd.Series(y).groupby(code).transform("mean").var() / y.var(ddof=1)
    for name in FIRST:
        np.testing.assert_allclose(found.raw[name], between, rtol=1e-12)
    for name in ALL:
        np.testing.assert_allclose(found[name], found[name][0], rtol=1e-12)
        assert np.ptp(found.noise_floor[name]) == 0
    assert (
        gsa.given_data(list(zip(text, rng.random(4000), strict=True)), y).raw["cosi"][0]
        == found.raw["cosi"][0]
    )
    assert "Categories have no order" in curves.notes[-1]


@pytest.mark.compiled
def test_dates_flags_and_ordered_categories_are_numbers():
    rank = X[:, 1].argsort().argsort()
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(rank, unit="D")
    frame = pd.DataFrame(
        {"date": dates, "zoned": dates.tz_localize("UTC"), "nullable": pd.array(rank, "Int64")}
    )
    frame["ordered"] = pd.Categorical(rank, ordered=True)
    with pytest.warns(gsa.GsaWarning, match="depend on each other"):
        assert (gsa.given_data(frame, Y)["cosi"] == gsa.given_data(X, Y)["cosi"][1]).all()
    assert gsa.given_data(X > 0.5, Y)["cosi"][1] == pytest.approx(0.6, abs=0.06)


@pytest.mark.compiled
def test_a_discrete_input_in_sorted_rows_shows_no_false_effect():
    found = gsa.given_data(np.c_[X[:, 2] > 0.5, np.maximum(X[:, 2], 0.8)][Y.argsort()], np.sort(Y), rng=0)
    assert all((found[name] <= found.noise_floor[name]).all() for name in found)


@pytest.mark.compiled
def test_constant_inputs_get_zero_and_constant_outputs_nan():
    x, y = (
        np.c_[X[:, :2], np.full(500, 9.81)],
        np.c_[X[:, 1], X[:, :2].mean(axis=1), X[:, 0], np.full(500, 0.1)],
    )
    with pytest.warns(gsa.GsaWarning, match="NaN for output 3: it is constant") as caught:
        found = gsa.given_data(x, y, measures=ALL, resamples=10)
    assert len(caught) == 1 and "'x3'" in found.notes[1]
    np.testing.assert_allclose(found["cosi"][:, 0], [0, 0.5, 1, np.nan], atol=0.06)
    for name in ALL:
        assert (found[name][:3, 2] == 0).all() and np.isnan(found[name][3]).all()
        assert np.isfinite(found.confidence_interval(name)).all(axis=(0, 2)).tolist() == [True] * 3 + [False]
    with pytest.warns(gsa.GsaWarning, match="NaN for output 3"):
        curves = gsa.cusunoro(x, y).curves
    assert (curves[:3, 2] == 0).all() and np.isnan(curves[3]).all()


@pytest.mark.compiled
def test_a_constant_power_spoils_first_order_alone():
    y = np.where(X[:, 0] > np.median(X[:, 0]), 0.1, 0.7)
    with pytest.warns(gsa.GsaWarning, match="centred power 2 is constant"):
        found = gsa.given_data(X, y, moment=2)
    assert np.isnan(found["cosi"]).all() and found["delta"][0] > 0.45


@pytest.mark.compiled
@both
@pytest.mark.parametrize(
    "spoil",
    [
        lambda at: (X, np.where(at, np.nan, Y)),
        lambda at: (X, np.c_[Y, np.where(at, -np.inf, Y)]),
        lambda at: (X, np.where(at, None, Y).tolist()),
        lambda at: (X, np.ma.array(Y, mask=at)),
        lambda at: (np.ma.array(X, mask=np.c_[at, at, at]), Y),
        lambda at: (FRAME.assign(c=FRAME["c"].astype("Float64").mask(at)), Y),
        lambda at: (FRAME.assign(c=(FRAME["c"] > 0.5).astype("boolean").mask(at)), Y),
        lambda at: (FRAME.assign(c=np.where(at, None, np.where(X[:, 2] > 0.5, "u", "v"))), Y),
        lambda at: (FRAME.assign(c=FRAME["c"].round().astype("category").mask(at)), Y),
        lambda at: (FRAME.assign(c=pd.to_datetime(FRAME["c"] * 1e18).mask(at)), Y),
    ],
)
def test_missing_values_follow_on_failure(method, spoil):
    at = np.isin(np.arange(500), [7, 90])
    with pytest.raises(gsa.FailedRunError, match=r"2 of 500 rows.*row 7.*on_failure") as caught:
        method(*spoil(at))
    assert caught.value.run_id == 7 and caught.value.point.shape == (3,)
    with pytest.warns(gsa.GsaWarning, match="2 of 500 rows.*conditional"):
        found = method(*spoil(at), on_failure="drop").to_dict()
    key = "cosi" if method is gsa.given_data else "peak"
    assert (found["n"], found["n_dropped"]) == (498, 2)
    assert np.ravel(found[key])[0] == method(X[~at], Y[~at]).to_dict()[key][0]


@both
@pytest.mark.parametrize(
    ("x", "y", "options", "error", "words"),
    [
        (X[:19], Y[:19], {}, ValueError, "Too few rows: 19"),
        (X[:0], Y[:0], {}, ValueError, "Too few rows: 0"),
        (X, Y * np.nan, {"on_failure": "drop"}, ValueError, "Too few rows: 0 after leaving out 500"),
        (X.T, Y, {}, ValueError, "transpose x"),
        (X, X.T, {}, ValueError, "transpose y"),
        (X, Y[1:], {}, ValueError, "500 rows but y has 499"),
        (X[:, :0], Y, {}, ValueError, "x has no columns"),
        (X, X[:, :0], {}, ValueError, "y has no outputs"),
        (X[..., None], Y, {}, ValueError, "rows, inputs"),
        ([[1, 2], [3]], Y, {}, ValueError, "same length"),
        ({"a": Y, "b": Y[1:]}, Y, {}, ValueError, "'b' of x has 499 rows"),
        (X, 1.0, {}, ValueError, "one row for each run"),
        (X * 1j, Y, {}, TypeError, "real numbers"),
        (X, ["a"] * 500, {}, TypeError, "real numbers"),
        (X, pd.Series(["a"] * 500), {}, TypeError, "categories"),
        ({"a": ["n/a", *Y[1:]]}, Y, {}, TypeError, "'a' of x mixes text"),
        (FRAME.assign(run=[f"r{i}" for i in range(500)]), Y, {}, ValueError, "'run' has 500 categories"),
        (FRAME, pd.Series(Y)[::-1], {}, ValueError, "different orders"),
        (FRAME.assign(dose=Y), "doze", {}, ValueError, "Did you mean 'dose'"),
        (X, "dose", {}, TypeError, "DataFrame"),
        (X, Y, {"names": ["a", "b"]}, ValueError, "2 names for 3"),
        (X, Y, {"names": "abc"}, TypeError, "list"),
        (X, Y, {"names": ["a", "b", "a"]}, ValueError, "repeated: 'a'"),
        (X, Y, {"moment": 0}, ValueError, "moment"),
        (X, Y, {"moment": 101}, ValueError, "at most 100"),
        (X, Y, {"moment": 1.5}, TypeError, "moment"),
        (X, Y, {"ranks": "no"}, TypeError, "ranks"),
        (X, Y, {"workers": 0}, ValueError, "workers"),
        (X, Y, {"on_failure": "skip"}, ValueError, "on_failure"),
    ],
)
def test_bad_tables(method, x, y, options, error, words):
    with pytest.raises(error, match=words):
        method(x, y, **options)


@both
@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        (FRAME[1:], pd.Series(Y)[:-1], "x and y .* is 1 in one and 0 in the other"),
        (FRAME[100:200], pd.DataFrame({"y": Y})[200:300], "is 100 in one and 200 in the other"),
        ({"a": FRAME["a"][1:], "b": FRAME["b"][:-1]}, Y[1:], r"pass x\['b'\].to_numpy"),
    ],
)
def test_row_labels_that_disagree_are_warned_of(method, x, y, words):
    with pytest.warns(gsa.GsaWarning, match=words) as caught:
        assert method(x, y).notes[0] == str(caught[0].message)


def test_row_labels_that_say_nothing_are_not():
    dated = FRAME.set_index(pd.date_range("2020-01-01", periods=500))
    assert gsa.given_data(dated, pd.Series(Y), rng=0).to_dict() == gsa.given_data(FRAME, Y, rng=0).to_dict()


def test_matching_by_label_is_advised_only_where_it_works():
    labels = np.arange(500) // 2
    with pytest.raises(ValueError, match=r"different orders. Pass y.to_numpy"):
        gsa.given_data(FRAME.set_index(labels), pd.Series(Y, labels[::-1]))


def test_names_that_swap_the_labels_of_columns_are_warned_of():
    with pytest.warns(gsa.GsaWarning, match="column 'a' of x 'b'"):
        assert gsa.given_data(FRAME, Y, names=list("bac")).names == tuple("bac")
    assert gsa.given_data(pd.DataFrame(X), Y, names=[1, 2, 3]).notes == ()


@both
@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        (FRAME.assign(c=np.nan), Y, "No row has a value for 'c'"),
        (X, np.where(np.arange(500) < 7, Y, np.nan), "Only 7 rows are complete"),
    ],
)
def test_dropping_is_not_advised_where_it_cannot_help(method, x, y, words):
    with pytest.raises(gsa.FailedRunError, match=words) as caught:
        method(x, y)
    assert "drop" not in str(caught.value)


@both
def test_an_output_that_no_row_defines_is_nan_alone(method):
    y, key = np.c_[Y, Y * np.nan], "cosi" if method is gsa.given_data else "peak"
    with pytest.raises(gsa.FailedRunError, match="gives NaN for those"):
        method(X, y)
    with pytest.warns(gsa.GsaWarning, match="NaN for output 1: no row defines it") as caught:
        found = method(X, y, on_failure="drop").to_dict()
    assert found[key] == [method(X, Y).to_dict()[key], [None] * 3] and len(caught) == 1


@both
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("form", [np.asarray, pd.Series])
def test_rounding_is_no_effect(method, dtype, form):
    angle, key = X[:, 0].astype(dtype), "cosi" if method is gsa.given_data else "peak"
    one = np.sin(angle) ** 2 + np.cos(angle) ** 2
    with pytest.warns(gsa.GsaWarning, match="rounding"):
        assert np.ptp(one) > 0 and method(X, form(one)).to_dict()[key] == [None] * 3
    assert np.argmax(method(X, form(2**52 + (X[:, 1] > 0.5))).to_dict()[key]) == 1  # integers are exact


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"measures": ["detla"]}, "Did you mean 'delta'"),
        ({"measures": []}, "empty"),
        ({"harmonics": 125}, "at most 124"),
        ({"classes": 251}, "at most 250"),
        ({"classes": 1}, "at least 2"),
        ({"resamples": 3}, "at least 10"),
        ({"correct_bias": "yes"}, "correct_bias"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        gsa.given_data(X, Y, **options)


@pytest.mark.compiled
@pytest.mark.parametrize("n", [20, 21, 500])
@pytest.mark.parametrize("finest", [False, True])
def test_the_limits_of_resolution_work(n, finest):
    options = {"harmonics": (n - 1) // 4, "classes": n // 2} if finest else {"harmonics": 1, "classes": 2}
    found = gsa.given_data(X[:n], Y[:n], measures=ALL, resamples=10, rng=0, **options)
    for name in ALL:
        assert np.isfinite(found.confidence_interval(name)).all() and found.raw[name].argmax() == 1


def test_too_many_points_of_curves_are_refused():
    with pytest.raises(ValueError, match="GB"):
        gsa.cusunoro(np.zeros((1024, 1000)), np.zeros((1024, 1000)))


@pytest.mark.compiled
def test_exports():
    found = gsa.given_data(FRAME, pd.DataFrame({"sum": Y, "last": X[:, 2]}), resamples=10, rng=0)
    low, high = found.confidence_interval("delta")
    plain = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert plain["delta"] == found["delta"].tolist() and plain["delta_low"] == low.tolist()
    assert plain["cosi_noise_floor"] == found.noise_floor["cosi"].tolist()
    assert plain["raw"]["cosi"] == found.raw["cosi"].tolist() and plain["output_names"] == ["sum", "last"]
    assert found.to_pandas().loc[("last", "c"), "cosi"] == found["cosi"][1, 2]
    assert found.to_xarray()["delta_high"].sel(output="sum", factor="b") == high[0, 1]
    salib = found.to_salib()
    assert (salib["S1"] == found["cosi"]).all() and (salib["delta_raw_conf"] == (high - low) / 2).all()
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()
    assert "delta" in found and "easi" not in found.noise_floor and not found["delta"].flags.writeable


def test_exports_of_curves():
    found = gsa.cusunoro(FRAME, pd.DataFrame({"sum": Y, "last": X[:, 2]}), points=11)
    assert json.loads(json.dumps(found.to_dict()))["curves"] == found.curves.tolist()
    assert found.to_pandas().loc[0.5, ("last", "c")] == found.curves[1, 2, 5]
    assert found.to_xarray()["curves"].sel(output="sum", factor="b", u=0.5) == found.curves[0, 1, 5]
    assert list(gsa.cusunoro(FRAME, Y).to_pandas()) == ["a", "b", "c"]


@pytest.mark.compiled
def test_what_was_not_asked_for_says_how_to_get_it():
    found = gsa.given_data(X, Y)
    with pytest.raises(KeyError, match="measures argument"):
        found["kuiper"]
    with pytest.raises(ValueError, match="resamples=100"):
        found.confidence_interval("delta")
    assert np.isnan(found.to_salib()["S1_conf"]).all()


@pytest.mark.compiled
@both
def test_the_table_marks_what_is_under_its_floor(method):
    found = method(X, Y, names=["<b>", "two", "unused"], **({"rng": 0} if method is gsa.given_data else {}))
    assert [line.split()[0] for line in str(found).splitlines() if "*" in line] == ["unused", "*"]
    assert "&lt;b&gt;" in found._repr_html_()


@pytest.mark.compiled
def test_bars_show_the_leading_inputs_and_their_floors():
    x = np.c_[np.random.default_rng(1).random((500, 297)), X]
    found = gsa.given_data(x, Y, names=[*map(str, range(298)), r"$\bad{$", "c"], rng=0)
    assert "about 3 pass a noise floor by chance" in found.notes[0]
    ax = found.plot(measures="delta", top=5)
    ax.figure.canvas.draw()
    assert [bar.get_width() for bar in ax.patches] == sorted(found["delta"], reverse=True)[:5]
    assert ax.collections[0].get_segments()[0][0, 0] == found.noise_floor["delta"][298]
    assert ax.get_yticklabels()[0].get_text() == r"\$\bad{\$" and "5 leading" in ax.get_title("left")


@pytest.mark.compiled
def test_series_and_curves_are_lines():
    y = pd.DataFrame({"$p": X[:, 0], "q": Y})
    found, curves = gsa.given_data(X, y, resamples=10), gsa.cusunoro(X, y, names=["a", "_b", "c"])
    ax = plt.subplots()[1]
    assert plots.given_data(found, ax, measures="delta", times=[1, 5]) is ax
    assert ax.lines[0].get_xydata().tolist() == [[1, found["delta"][0, 0]], [5, found["delta"][1, 0]]]
    assert len(found.plot(output="q").patches) == 6
    ax = curves.plot(output="q")
    ax.figure.canvas.draw()
    assert (ax.lines[0].get_ydata() == curves.curves[1, 1]).all()
    assert ax.get_legend().get_texts()[0].get_text() == "_b"
    for call, words in [
        (lambda: curves.plot(ax), "Choose one"),
        (lambda: found.plot(output="r"), "no output 'r'"),
        (lambda: found.plot(times=[1]), "times must"),
        (lambda: found.plot(ax, measures=found.measures), "one measure"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(TypeError, match="cusunoro"):
        plots.cusunoro(found)


@pytest.mark.compiled
def test_named_outputs_get_a_panel_each_and_selections_are_drawn():
    y = {"p": X[:, 0], "q": Y, "r": X[:, 2]}
    found, curves = gsa.given_data(X, y, measures="cosi"), gsa.cusunoro(X, y)
    for result, plot in (found, plots.given_data), (curves, plots.cusunoro):
        for ax, names in [
            (result.plot(), "pqr"),
            (plot(result, plt.subplots(3)[1]), "pqr"),
            (plot(result.select(slice(1, 3))), "qr"),
            (plot(result.select("q")), "q"),
            (result.select("r").plot(), "r"),
        ]:
            assert ax is ax.figure.axes[0]
            assert [own.get_title("left")[-3:] for own in ax.figure.axes] == [f", {name}" for name in names]
        plt.close("all")
    for own, values in zip(found.plot().figure.axes, found["cosi"], strict=True):
        assert [bar.get_width() for bar in own.patches] == sorted(values, reverse=True)
    assert (plots.cusunoro(curves.select("r")).lines[0].get_ydata() == curves.curves[2, 2]).all()
    ax = found.select(slice(1, 3)).plot(plt.subplots()[1])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["q", "r"]
    assert ax.lines[0].get_xydata().tolist() == [[1, found["cosi"][1, 2]], [2, found["cosi"][2, 2]]]


@pytest.mark.compiled
def test_a_row_of_a_table_of_outputs_is_a_series():
    found = gsa.given_data(X, np.stack([X, X[:, ::-1] + Y[:, None]], axis=1), measures="cosi")
    ax = plots.given_data(found.select(1), times=[3, 2, 1], top=1)
    assert ax.lines[0].get_ydata().tolist() == found["cosi"][1, ::-1, 1].tolist()
    assert "output 1, :" in ax.get_title("left")


@pytest.mark.compiled
def test_the_radionuclide_example(tmp_path, capsys):
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "radionuclide.py"))
    example["main"](tmp_path / "dose.png")
    _, *times, fixable = capsys.readouterr().out.splitlines()
    assert all(line.split()[1] == "velocity_1," for line in times)
    assert "retard_Np_1" not in times[0] and "retard_Np_1" in times[-2]  # neptunium arrives late
    assert "containment" in fixable and "stream" not in fixable
    assert (tmp_path / "dose.png").read_bytes().startswith(b"\x89PNG")


def test_a_table_names_the_method_of_its_intervals():
    assert "Intervals: Student's t, from 10 random halves" in str(gsa.given_data(X, Y, resamples=10, rng=0))
    assert "Intervals" not in str(gsa.given_data(X, Y))


@both
@pytest.mark.parametrize("form", ["%.6g", "%.4f", "%.7e", "float32"])
def test_the_last_printed_digit_is_no_effect_unless_an_input_moves_it(method, form):
    def printed(y):
        return y.astype(np.float32).astype(float) if form == "float32" else np.char.mod(form, y).astype(float)

    step = {"%.6g": 1e-5, "%.4f": 1e-4, "%.7e": 1e-7, "float32": 2.4e-7}[form]
    key, noise = "cosi" if method is gsa.given_data else "peak", np.random.default_rng(1).random(len(X))
    with pytest.warns(gsa.GsaWarning, match="rounding"):
        assert method(X, printed(3.25 + 2 * step * noise)).to_dict()[key] == [None] * 3
    assert np.argmax(method(X, printed(3.25 + 2 * step * X[:, 1])).to_dict()[key]) == 1


@both
@pytest.mark.parametrize(("output", "columns"), [("q", "q"), (slice(1, 3), ["q", "r"])])
def test_a_selection_exports_as_the_result_of_those_outputs_does(method, output, columns):
    y = pd.DataFrame({"p": Y, "q": X[:, 0] ** 2, "r": X[:, 2]})
    seed = {"rng": 0} if method is gsa.given_data else {}
    chosen, alone = method(FRAME, y, **seed).select(output), method(FRAME, y[columns], **seed)
    pd.testing.assert_frame_equal(chosen.to_pandas(), alone.to_pandas())
    assert chosen.to_dict().keys() - {"output_labels"} | {"output_names"} == alone.to_dict().keys()
    for name, values in alone.to_xarray().items():
        np.testing.assert_allclose(chosen.to_xarray()[name], values)
    if method is gsa.given_data:
        assert list(chosen) == ["cosi", "delta"]
