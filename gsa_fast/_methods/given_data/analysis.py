"""`given_data`: its arguments and its notes."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from gsa_fast._base import checks
from gsa_fast._base.checks import Seed, flag, integer, one_of, seed_from
from gsa_fast._base.errors import listing
from gsa_fast._base.types import OnFailure, TableLike
from gsa_fast._jit.kernel import team_size
from gsa_fast._methods.given_data import distances, first_order, regression
from gsa_fast._methods.given_data.cautions import check_sample
from gsa_fast._methods.given_data.estimation import Findings, Request, estimate, uncertainties
from gsa_fast._methods.given_data.factorial import find_factorial
from gsa_fast._methods.given_data.inputs import FLOOR_LEVEL, Resolution
from gsa_fast._methods.given_data.outputs import checked_moment
from gsa_fast._methods.given_data.result import GivenDataResult, Measure, by_measure
from gsa_fast._methods.given_data.sorting import sort_columns
from gsa_fast._methods.given_data.table import Table, read_table

MEASURES = (*first_order.MEASURES, *distances.MEASURES, *regression.MEASURES)
FEWEST_RESAMPLES = 10


def given_data(
    x: TableLike,
    y: TableLike,
    *,
    measures: Measure | Iterable[Measure] = ("cosi", "delta"),
    moment: int = 1,
    ranks: bool = False,
    names: Iterable[str] | None = None,
    rng: Seed = None,
    on_failure: OnFailure = "raise",
    correct_bias: bool | Literal["random"] = True,
    harmonics: int | None = None,
    classes: int | None = None,
    resamples: int = 0,
    workers: int | None = None,
) -> GivenDataResult:
    """Estimate sensitivity measures from runs that already exist.

    The rows should be a random, Latin hypercube or quasi-random sample of independent inputs, or a factorial.
    A warning says if they show otherwise.

    Parameters
    ----------
    x : array_like of shape (n, k), DataFrame or dict of columns
        The inputs, one row for each run, and at least 20 rows. Columns may be continuous, discrete,
        categorical or constant.
    y : array_like of shape (n, *output_shape), DataFrame or str
        The outputs, or the name of the column of `x` that holds the output.
    measures : str or iterable of str
        First-order indices: "cosi", "easi", "correlation_ratio". Distances between the distribution of
        the output and its distribution given an input: "delta", "kolmogorov", "kuiper", "pawn".
        Signed measures from a linear regression: the standardised coefficient "src" and the partial
        correlation "pcc", and the same on ranks, "srrc" and "prcc".
    moment : int
        The first-order indices are those of ``(y - mean(y)) ** moment``. Other measures are those of `y`.
    ranks : bool
        Replace each output by its ranks first, which tames outliers. Distances use ranks in any case.
    names : sequence of str, optional
        The names of the inputs. By default the labels of the columns, or x1, x2, ...
    rng : int or numpy.random.Generator, optional
        Seeds the noise floors and the intervals. The estimates do not depend on it.
    on_failure : {"raise", "drop"}
        What to do about rows that hold a missing value, NaN or infinity.
    correct_bias : bool or "random"
        True takes off the noise that the rows show, and suits random, quasi-random and factorial rows alike.
        "random" is the usual correction, which takes too much off on Sobol' points. False takes off nothing.
    harmonics : int, optional
        The number of frequencies for COSI and EASI, at most 1000 and below n / 4. By default about
        ``1.5 * n ** (1/3)``, and at least 8.
    classes : int, optional
        The number of classes of an input for the correlation ratio and the distances, at most n / 2. By
        default about ``2 * n ** (1/3)``. An input with no more values than this has a class for each value.
    resamples : int
        The number of half-samples from which to make intervals: 0 for none, or at least 10. Use 50 or more.
    workers : int, optional
        The number of threads; by default all. It changes no result.

    Returns
    -------
    GivenDataResult
        ``found["delta"]`` and ``found.noise_floor["delta"]`` have the shape ``(*output_shape, k)``.

    See Also
    --------
    cusunoro : Curves that show where in its range an input matters.

    References
    ----------
    E. Plischke and E. Borgonovo, "What about totals? Alternative approaches to factor fixing", eqs. 12-16.

    Examples
    --------
    >>> import numpy as np, gsa_fast as gsa
    >>> x = np.random.default_rng(0).random((20_000, 3))
    >>> gsa.given_data(x, x[:, 0] + 2 * x[:, 1], rng=0)["cosi"][:2].round(1)
    array([0.2, 0.8])
    """
    chosen, moment, ranks = _checked_measures(measures), checked_moment(moment), flag("ranks", ranks)
    if isinstance(correct_bias, str):
        if correct_bias != "random":
            raise ValueError(f'correct_bias must be True, False or "random", not {correct_bias!r}.')
    else:
        correct_bias = flag("correct_bias", correct_bias)
    if 0 < (resamples := integer("resamples", resamples, minimum=0)) < FEWEST_RESAMPLES:
        raise ValueError(f"resamples must be 0 or at least {FEWEST_RESAMPLES}, not {resamples}.")
    seed, threads = seed_from(rng), team_size(checks.workers(workers))
    table = read_table(x, y, names, on_failure)
    resolution = _checked_resolution(len(table.x), harmonics, classes)
    regressed = [name for name in chosen if name in regression.MEASURES]
    if regressed:
        regression.check_rows(table, halved=resamples > 0)
    by_x = sort_columns(table.x, threads)
    request = Request(chosen, moment, ranks, correct_bias, resolution, threads, find_factorial(by_x))
    found = estimate(table, by_x, request, seed)
    measured = [
        (abs(own.value) if name in regressed else own.value, own.floor)
        for name, own in found.estimates.items()
    ]
    cautions = check_sample(table, by_x, request.factorial, measured, threads, len(regressed) == len(chosen))
    fits = {name: found.fits[regression.ON_RANKS[name]] for name in regressed}
    cautions += regression.check_fits(table, fits)
    values, raw, floors = by_measure(table, found.estimates, 3)
    spread = uncertainties(table, by_x, request, found, resamples, seed) if resamples else {}
    errors, shortfalls = by_measure(table, spread, 2)
    return GivenDataResult(
        names=table.names,
        output_names=table.output_names,
        n=len(table.x),
        n_dropped=table.n_dropped,
        moment=moment,
        ranks=ranks,
        notes=_notes(table, request, found) + cautions + _idle_options(request, harmonics, classes),
        raw=raw,
        noise_floor=floors,
        r_squared=by_measure(table, {name: (fit.r_squared,) for name, fit in fits.items()}, 1)[0],
        harmonics=resolution.harmonics,
        classes=resolution.classes,
        correct_bias=correct_bias,
        resamples=resamples,
        seed=seed,
        _values=values,
        _errors=errors,
        _shortfalls=shortfalls,
    )


def _checked_measures(measures: Any) -> tuple[str, ...]:
    listed = [measures] if isinstance(measures, str) or not np.iterable(measures) else list(measures)
    if not listed:
        raise ValueError(f"measures is empty. Choose from {listing(map(repr, MEASURES))}.")
    return tuple(dict.fromkeys(one_of("A measure", name, MEASURES) for name in listed))


def _checked_resolution(n: int, harmonics: int | None, classes: int | None) -> Resolution:
    resolution, finest = Resolution.default(n), Resolution(n, n, n).within(n)
    for name, value, least in (("harmonics", harmonics, 1), ("classes", classes, 2)):
        if value is not None:
            if (value := integer(name, value, least)) > (most := getattr(finest, name)):
                raise ValueError(f"{name} must be at most {most:,} for {n:,} rows, not {value:,}.")
            resolution = resolution._replace(**{name: value})
    return resolution


def _notes(table: Table, request: Request, found: Findings) -> tuple[str, ...]:
    notes = table.notes + table.undefined(
        found.constant_outputs, "The measures are", "it is constant, or varies by rounding alone"
    )
    notes += table.undefined(
        found.constant_powers & ~found.constant_outputs,
        "The first-order indices are",
        f"its centred power {request.moment} is constant",
    )
    if found.constant_inputs.any():
        constant = (repr(table.names[j]) for j in np.flatnonzero(found.constant_inputs))
        notes += (f"The data say nothing of inputs that never vary; they get 0: {listing(constant)}.",)
    if found.largest.max() > 0.5 and not found.exact.all():
        notes += (
            f"A single row holds {found.largest.max():.0%} of the variance of an output, so its first-order "
            "indices are unreliable."
            + ("" if request.ranks else " Outliers do not upset ranks=True or the measure 'delta'."),
        )
    if (by_chance := round(len(table.names) * (1 - FLOOR_LEVEL))) > 1:
        notes += (f"Among {len(table.names):,} inputs, about {by_chance:,} pass a noise floor by chance.",)
    return notes


def _idle_options(request: Request, harmonics: int | None, classes: int | None) -> tuple[str, ...]:
    """Return a note for each option that was given, but has no part in measures that were asked for."""
    asked, idle = set(request.measures), []
    if request.moment > 1 and not asked.issubset(first_order.MEASURES):
        idle.append(f"moment={request.moment}")
    if harmonics is not None and asked.isdisjoint(first_order.MEASURES):
        idle.append(f"harmonics={harmonics}")
    others = {"distances": distances.MEASURES, "regression": regression.MEASURES}
    kinds = " or ".join(kind for kind, own in others.items() if not asked.isdisjoint(own))
    notes = [f"{option} applies to first-order indices, not to {kinds}." for option in idle]
    if classes is not None and asked.issubset(regression.MEASURES):
        notes.append(f"classes={classes} does not apply to regression.")
    return tuple(notes)
