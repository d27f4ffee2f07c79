"""`price` and its result."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike, NDArray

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
from pdekit.pricing.defaults import AskedScheme
from pdekit.pricing.fields import RHO, VEGA, Target
from pdekit.pricing.inputs import checked_options, worker_count
from pdekit.pricing.plain.block import PlainOptions
from pdekit.pricing.problems import problems_of
from pdekit.pricing.results import FIRST_LEG, INTERVALS, Method, Results
from pdekit.pricing.terms import Schedule
from pdekit.problems import Barrier, Payoff

Numbers = Any  # a float, or an array of the arguments' shape


class Priced(Protocol):
    """What was priced, by either front end."""

    def sensitivity(
        self, target: Target, choice: AskedScheme, resolution: Indices, workers: int
    ) -> Array:
        """Every row's derivative, with the cells' axes last."""

    def method(self, row: int, choice: AskedScheme, resolution: Indices) -> Method:
        """How one row was solved."""


@frozen(eq=False, repr=False, slots=False)
class Valuation:
    """Prices and their Greeks, as numbers or as arrays of the arguments' shape.

    Attributes:
        price: Today's value, in the units of the payoff; for an option, the strike's currency.
        error: An estimate of the price's absolute error, in the same units, on the safe side.
        delta: ∂price / ∂spot. With two assets, it has a last axis of two.
        gamma: ∂²price / ∂spot². With two assets, it has two such axes.
        theta: ∂price / ∂t, per year of calendar time as it passes.
    """

    price: Numbers
    error: Numbers
    delta: Numbers
    gamma: Numbers
    theta: Numbers
    # These two names are in the released constructor.
    _options: Priced
    _terms: AskedScheme
    _resolution: Indices
    _workers: int

    def __repr__(self) -> str:
        names = "price", "error", "delta", "gamma", "theta"
        shown = ", ".join(f"{name}={getattr(self, name)}" for name in names)
        return f"Valuation({shown})"

    def _derivative(self, target: Target) -> Numbers:
        by_row = self._options.sensitivity(target, self._terms, self._resolution, self._workers)
        cell_shape = by_row.shape[1:]
        return shaped(by_row, np.shape(self.price) + cell_shape)

    def sensitivity(self, name: str) -> Numbers:
        """The price's derivative, per unit of the model's numeric field of that `name`.

        A curve adds a last axis for its pillars, and a table two for its times and spots. A plain
        function is shifted in parallel. Where several models have the field, they all move,
        unless the name picks one, as "first.volatility" or "regimes.0.rate" does.
        """
        checks.Instance(str, '"volatility"').check("name", name)
        return self._derivative(Target(name))

    @cached_property
    def vega(self) -> Numbers:
        """∂price / ∂volatility, per unit: a move from 20% to 21% adds about vega / 100.

        A curve or a table is shifted in parallel, and a stochastic variance moves by its root.
        It is computed when first read.
        """
        return self._derivative(VEGA)

    @cached_property
    def rho(self) -> Numbers:
        """∂price / ∂rate, per unit of the continuous rate: from 5% to 6% adds about rho / 100.

        A curve is shifted in parallel. It is computed when first read.
        """
        return self._derivative(RHO)

    def method(self, *index: int) -> Method | None:
        """The grid and scheme behind one price, or None if that is an exact limit.

        `index` has a number for each axis of `price`, and so none for a single price. The result
        has the `operator`, the `stepper`, today's `nodes` as spots, and the most `steps` between
        two stops.
        """
        shape = np.shape(self.price)
        if len(index) != len(shape):
            raise ValueError(
                f"index is {index}; pass one number for each axis of the shape {shape}"
            )
        rows = np.arange(len(self._resolution)).reshape(shape)
        row = int(rows[index])
        if self._resolution[row, FIRST_LEG, INTERVALS] == 0:
            return None
        return self._options.method(row, self._terms, self._resolution[row])


def shaped(values: NDArray[np.generic], shape: tuple[int, ...]) -> Numbers:
    """An array of that shape, or a plain number if the shape is ()."""
    return values.reshape(shape) if shape else values.item()


def _warn_of_misses(valuation: Valuation, tolerance: Array) -> None:
    error = np.ravel(valuation.error)
    missed = error > tolerance
    if not missed.any():
        return
    worst = int(np.argmax(error / tolerance))
    shape = np.shape(valuation.price)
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
        strike: In the same currency as the spot.
        maturity: In years from today.
        rate: Continuous, per year; 5% is 0.05. It, the volatility and the yield may each be
            a curve in calendar time for all rows. A `PiecewiseConstant` keeps a book's speed.
        volatility: Per √year; 20% is 0.2. A local volatility, of (S, t), is solved row by row.
        style: "european" or "american".
        dividend_yield: Continuous, per year.
        dividends: A list of (time in years from today, cash amount) and of
            `ProportionalDividend`s, or a list of such lists, one for each row. Cash drops the
            stock to max(S − amount, 0), and an American holder may exercise just before.
        payoff: "vanilla", or "digital", which pays 1.
        barrier: A continuous `Barrier`, or a list with one or None for each row.
        tolerance: The absolute error to meet, in the price's units; by default a millionth of the
            strike, or of a digital's payout, or of a problem's `scale`. A price that cannot meet
            it comes with an `AccuracyWarning`.
        workers: Threads; by default one for each core. The result does not depend on it.
        operator: How space is discretised; by default `CompactDifference`.
        stepper: How time is; by default `BDF2`. A controlled equation gets a monotone pair,
            and two factors get `ModifiedCraigSneyd`.

    Returns:
        The prices, with their errors and their Greeks.
    """
    required = {"strike": strike, "maturity": maturity, "rate": rate, "volatility": volatility}
    terms = {
        **required,
        "style": style,
        "payoff": payoff,
        "dividend_yield": dividend_yield,
        "dividends": dividends,
        "barrier": barrier,
    }
    choice = AskedScheme(operator, stepper)
    if _holds_problems(kind, required):
        _refuse_terms(terms)
        valuation, results = _value_problems(kind, spot, tolerance, workers, choice)
    else:
        _check_plain_call(kind, required)
        arguments = {"kind": kind, "spot": spot, **terms, "tolerance": tolerance}
        valuation, results = _value_plain(arguments, workers, choice)
    _warn_of_misses(valuation, results.tolerance)
    return valuation


class MissingTermsError(TypeError, ValueError):
    """An argument of the plain call is left out, or is None."""


def _holds_problems(kind: object, required: Mapping[str, object]) -> bool:
    """Whether `price` was given problems. An empty list is of them if no terms come with it."""
    if isinstance(kind, str):
        return False
    if isinstance(kind, Problem):
        return True
    entries = np.asarray(kind)
    if not entries.size:
        return all(value is None for value in required.values())
    return entries.dtype == object and any(isinstance(entry, Problem) for entry in entries.flat)


def _refuse_terms(terms: Mapping[str, object]) -> None:
    """Raise for any term of the plain call that was given beside a problem."""
    defaults = {"style": "european", "payoff": "vanilla", "dividend_yield": 0.0}
    for name, value in terms.items():
        is_left_out = value is None or (np.isscalar(value) and value == defaults.get(name))
        if not is_left_out:
            raise ValueError(
                f"{name} is {value!r:.80}, but a problem holds its own terms; put it in the "
                "problem, and pass only the spot"
            )


def _check_plain_call(kind: object, required: Mapping[str, object]) -> None:
    if isinstance(kind, Payoff):
        raise TypeError(f"kind is {kind!r}, a payoff; pass Option(payoff, maturity, model)")
    missing = [name for name, value in required.items() if value is None]
    if missing:
        raise MissingTermsError(
            f"{missing[0]} is None; with a kind of {kind!r:.40}, pass {', '.join(missing)}"
        )


def _refuse_overflow(results: Results, shape: tuple[int, ...]) -> None:
    delta, gamma = results.delta, results.gamma
    if delta.ndim > 1:  # there are several assets
        delta, gamma = delta.sum(axis=1), gamma.sum(axis=(1, 2))
    overflowed = ~np.isfinite(results.price + results.error + delta + gamma + results.theta)
    remedy = (
        "these inputs overflow double precision, so bring the maturity, rates and volatility "
        "closer to a market's"
    )
    checks.refuse("price", results.price.reshape(shape), overflowed.reshape(shape), remedy)


def _valuation(
    results: Results, shape: tuple[int, ...], priced: Priced, choice: AskedScheme, workers: int
) -> Valuation:
    """The rows' results, in the arguments' shape."""
    _refuse_overflow(results, shape)
    return Valuation(
        price=shaped(results.price, shape),
        error=shaped(results.error, shape),
        delta=shaped(results.delta, shape + results.delta.shape[1:]),
        gamma=shaped(results.gamma, shape + results.gamma.shape[1:]),
        theta=shaped(results.theta, shape),
        options=priced,
        terms=choice,
        resolution=results.resolution,
        workers=workers,
    )


def _value_problems(
    given: object,
    spot: ArrayLike,
    tolerance: ArrayLike | None,
    workers: int | None,
    choice: AskedScheme,
) -> tuple[Valuation, Results]:
    shape, problems, tolerances = problems_of(given, spot, tolerance)
    threads = worker_count(workers)
    results = problems.value(tolerances, choice, threads)
    return _valuation(results, shape, problems, choice, threads), results


def _value_plain(
    arguments: Mapping[str, object], workers: int | None, choice: AskedScheme
) -> tuple[Valuation, Results]:
    shape, options, _ = checked_options(arguments)
    plain = PlainOptions(options)
    threads = worker_count(workers)
    results = plain.value(choice, threads)
    return _valuation(results, shape, plain, choice, threads), results


def valuation_of(arguments: Mapping[str, object], workers: int | None) -> tuple[Valuation, Mask]:
    """The plain `price` without its warning, and which rows missed their tolerance."""
    valuation, results = _value_plain(arguments, workers, AskedScheme())
    return valuation, results.error > results.tolerance
