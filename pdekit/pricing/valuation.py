"""`price` and its result."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from pdekit.core import (
    AccuracyWarning,
    Array,
    Coefficient,
    Problem,
    SpatialOperator,
    TimeStepper,
    checks,
)
from pdekit.kernels.jit import Indices, Mask
from pdekit.pricing.defaults import Choice
from pdekit.pricing.fields import Target
from pdekit.pricing.inputs import checked_options, worker_count
from pdekit.pricing.plain.block import PlainOptions
from pdekit.pricing.problems import problems_of
from pdekit.pricing.results import Method, Results
from pdekit.pricing.terms import Schedule
from pdekit.problems import Barrier, Payoff

Numbers = Any  # a float, or an array of the arguments' shape


class Rows(Protocol):
    """What was priced, by either front end."""

    def sensitivity(
        self, target: Target, choice: Choice, resolution: Indices, workers: int
    ) -> Array:
        """Every row's derivative, with the cells' axes last."""

    def method(self, row: int, choice: Choice, resolution: Indices) -> Method:
        """How one row was solved."""


@frozen(eq=False, repr=False, slots=False)
class Valuation:
    """Prices and their Greeks, as numbers or as arrays of the arguments' shape.

    Attributes:
        price: The value.
        error: An estimate of the price's absolute error, on the safe side.
        delta: Per unit of spot. With two assets, it has a last axis of two.
        gamma: Per unit of spot, squared. With two assets, it has two such axes.
        theta: Per calendar year.
    """

    price: Numbers
    error: Numbers
    delta: Numbers
    gamma: Numbers
    theta: Numbers
    # These two names are in the released constructor.
    _options: Rows
    _terms: Choice
    _resolution: Indices
    _workers: int

    def __repr__(self) -> str:
        shown = (
            f"{name}={getattr(self, name)}"
            for name in ("price", "error", "delta", "gamma", "theta")
        )
        return f"Valuation({', '.join(shown)})"

    def _derivative(self, target: Target) -> Numbers:
        found = self._options.sensitivity(target, self._terms, self._resolution, self._workers)
        return shaped(found, np.shape(self.price) + found.shape[1:])

    def sensitivity(self, name: str) -> Numbers:
        """The price's derivative, per unit of the model's numeric field of that name.

        A curve adds a last axis for its pillars, and a table two for its times and spots. A plain
        function is shifted in parallel. Where several models have the field, they all move,
        unless the name picks one, as "first.volatility" or "regimes.0.rate" does.
        """
        checks.Instance(str, '"volatility"').check("name", name)
        return self._derivative(Target(name))

    @cached_property
    def vega(self) -> Numbers:
        """Per unit of volatility, or of a parallel shift of it; computed when first read."""
        return self._derivative(Target("volatility", is_greek=True))

    @cached_property
    def rho(self) -> Numbers:
        """Per unit of rate, or of a parallel shift of it; computed when first read."""
        return self._derivative(Target("rate", is_greek=True))

    def method(self, *index: int) -> Method | None:
        """The grid and scheme behind the price at an index, or None if it is an exact limit."""
        shape = np.shape(self.price)
        if len(index) != len(shape):
            raise ValueError(
                f"index is {index}; pass one number for each axis of the shape {shape}"
            )
        row = int(np.arange(len(self._resolution)).reshape(shape)[index])
        if not self._resolution[row, 0, 0]:
            return None
        return self._options.method(row, self._terms, self._resolution[row])


def shaped(values: Any, shape: tuple[int, ...]) -> Any:
    """An array of that shape, or a plain number if it is empty."""
    return values.reshape(shape) if shape else values.item()


def _warn_of_misses(found: Valuation, tolerance: Array) -> None:
    error, shape = np.ravel(found.error), np.shape(found.price)
    missed = error > tolerance
    if not missed.any():
        return
    worst = int(np.argmax(error / tolerance))
    place = f" at index {tuple(map(int, np.unravel_index(worst, shape)))}" if shape else ""
    warnings.warn(
        f"{missed.sum()} of {missed.size} prices missed the tolerance within double precision and "
        f"the limit on work; the worst{place} reached {error[worst]:.1e} against "
        f"{tolerance[worst]:.1e}. Read `error`, or pass a larger tolerance",
        AccuracyWarning,
        stacklevel=3,
    )


def price(
    kind: ArrayLike | Problem | Sequence[Problem],
    spot: ArrayLike,
    strike: ArrayLike | None = None,
    maturity: ArrayLike | None = None,
    rate: ArrayLike | Coefficient | None = None,
    volatility: ArrayLike | Coefficient | None = None,
    *,
    style: ArrayLike = "european",
    dividend_yield: ArrayLike | Coefficient = 0.0,
    dividends: Schedule | Sequence[Schedule] = None,
    payoff: ArrayLike = "vanilla",
    barrier: Barrier | Sequence[Barrier | None] | None = None,
    tolerance: ArrayLike | None = None,
    workers: int | None = None,
    operator: SpatialOperator | None = None,
    stepper: TimeStepper | None = None,
) -> Valuation:
    """Value options to a requested accuracy. Arguments broadcast as in NumPy.

    `price(problem, spot)` takes any `Problem`, or a list of them, which holds all its own terms.
    `price(kind, spot, strike, maturity, rate, volatility)` takes plain Black–Scholes options, and
    is the form for a large book.

    Args:
        kind: "call" or "put"; or else the problem, or the list of them.
        spot: The stock's price, before any dividend at time 0. For two assets, a pair.
        strike: The strike.
        maturity: In years.
        rate: Continuous and yearly; 5% is 0.05. It, the volatility and the yield may each be
            a curve in calendar time for all rows. A `PiecewiseConstant` keeps a book's speed.
        volatility: Yearly; 20% is 0.2. A local volatility, of (S, t), is solved row by row.
        style: "european" or "american".
        dividend_yield: Continuous and yearly.
        dividends: A list of (time, cash amount) and of `ProportionalDividend`s, or a list of
            such lists, one for each row. Cash drops the stock to max(S − amount, 0), and an
            American holder may exercise just before.
        payoff: "vanilla", or "digital", which pays 1.
        barrier: A continuous `Barrier`, or a list with one or None for each row.
        tolerance: The absolute price error to meet; by default a millionth of the strike, or of
            a digital's payout, or of a problem's `scale`. A price that cannot meet it comes with
            an `AccuracyWarning`.
        workers: Threads; by default one for each core. The result does not depend on it.
        operator: How space is discretised; by default `CompactDifference`.
        stepper: How time is; by default `BDF2`. A controlled equation gets a monotone pair,
            and two factors get `ModifiedCraigSneyd`.
    """
    market = {"strike": strike, "maturity": maturity, "rate": rate, "volatility": volatility}
    terms = {"style": style, "payoff": payoff, "dividend_yield": dividend_yield}
    events = {"dividends": dividends, "barrier": barrier}
    choice = Choice(operator, stepper)
    if _holds_problems(kind, market):
        _refuse_terms(market | terms | events)
        shape, problems, wanted = problems_of(kind, spot, tolerance)
        threads = worker_count(workers)
        results = problems.value(wanted, choice, threads)
        found = _valuation(results, shape, problems, choice, threads)
    else:
        if isinstance(kind, Payoff):
            raise TypeError(f"kind is {kind!r}, a payoff; pass Option(payoff, maturity, model)")
        if missing := [name for name, value in market.items() if value is None]:
            raise MissingTermsError(
                f"{missing[0]} is None; with a kind of {kind!r:.40}, pass {', '.join(missing)}"
            )
        arguments = {
            "kind": kind,
            "spot": spot,
            **market,
            **terms,
            **events,
            "tolerance": tolerance,
        }
        found, results = _plain(arguments, workers, choice)
    _warn_of_misses(found, results.tolerance)
    return found


class MissingTermsError(TypeError, ValueError):
    """An argument of the plain call is left out, or is None."""


def _holds_problems(kind: object, market: Mapping[str, object]) -> bool:
    if isinstance(kind, str | Problem):
        return isinstance(kind, Problem)
    entries = np.asarray(kind)
    if not entries.size:
        return all(value is None for value in market.values())
    return entries.dtype == object and any(isinstance(entry, Problem) for entry in entries.flat)


def _refuse_terms(terms: Mapping[str, object]) -> None:
    defaults = {"style": "european", "payoff": "vanilla", "dividend_yield": 0.0}
    for name, value in terms.items():
        if value is not None and not (np.isscalar(value) and value == defaults.get(name)):
            raise ValueError(
                f"{name} is {value!r:.80}, but a problem holds its own terms; put it in the "
                "problem, and pass only the spot"
            )


def _valuation(
    results: Results, shape: tuple[int, ...], rows: Rows, choice: Choice, workers: int
) -> Valuation:
    columns = results.price, results.error, results.delta, results.gamma, results.theta
    overflowed = ~np.isfinite(sum(each.sum(axis=tuple(range(1, each.ndim))) for each in columns))
    remedy = (
        "these inputs overflow double precision, so bring the maturity, rates and volatility "
        "closer to a market's"
    )
    checks.refuse("price", results.price.reshape(shape), overflowed.reshape(shape), remedy)
    value, error, delta, gamma, theta = (shaped(each, shape + each.shape[1:]) for each in columns)
    return Valuation(value, error, delta, gamma, theta, rows, choice, results.resolution, workers)


def _plain(
    arguments: Mapping[str, object], workers: int | None, choice: Choice
) -> tuple[Valuation, Results]:
    shape, options, _ = checked_options(arguments)
    rows, threads = PlainOptions(options), worker_count(workers)
    results = rows.value(choice, threads)
    return _valuation(results, shape, rows, choice, threads), results


def valuation_of(arguments: Mapping[str, object], workers: int | None) -> tuple[Valuation, Mask]:
    """The plain `price` without its warning, and which rows missed their tolerance."""
    found, results = _plain(arguments, workers, Choice())
    return found, results.error > results.tolerance
