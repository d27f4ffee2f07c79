"""`price` and its result."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from pdekit.core import AccuracyWarning, Array, SpatialOperator, TimeStepper, checks
from pdekit.pricing import engine
from pdekit.pricing.block import (
    ERROR,
    MOST_LEGS,
    PRICE,
    ex_dividend,
    prepared,
    sensitivity,
    value_block,
)
from pdekit.pricing.inputs import Options, Terms, broadcast, options_from, terms_from, worker_count
from pdekit.pricing.threads import in_blocks
from pdekit.problems import Barrier


class Method(NamedTuple):
    """How one price was found: today's `nodes` as spots, and the steps between dividends."""

    operator: SpatialOperator
    stepper: TimeStepper
    nodes: Array
    steps: int

    def __repr__(self) -> str:
        return (
            f"{self.operator!r} on {self.nodes.size - 1} intervals, even in ln S from "
            f"{self.nodes[0]:.6g} to {self.nodes[-1]:.6g}; {self.stepper!r} with {self.steps} "
            "steps, extrapolated with half as many"
        )


@frozen(eq=False, repr=False, slots=False)
class Valuation:
    """Prices and their Greeks, as numbers or as arrays of the arguments' shape.

    Attributes:
        price: The value.
        error: An estimate of the price's absolute error, on the safe side.
        delta: Per unit of spot.
        gamma: Per unit of spot, squared.
        theta: Per calendar year.
    """

    price: Any
    error: Any
    delta: Any
    gamma: Any
    theta: Any
    _options: Options
    _terms: Terms
    _resolution: Any
    _workers: int

    def __repr__(self) -> str:
        shown = (
            f"{name}={getattr(self, name)}"
            for name in ("price", "error", "delta", "gamma", "theta")
        )
        return f"Valuation({', '.join(shown)})"

    def _derivative(self, name: str) -> Any:
        found = np.empty(len(self._options.spot))

        def work(rows: slice) -> None:
            found[rows] = sensitivity(
                self._options.take(rows), self._terms, self._resolution[rows], name
            )

        in_blocks(work, found.size, self._workers)
        return shaped(found, np.shape(self.price))

    @cached_property
    def vega(self) -> Any:
        """Per unit of volatility; computed when first read."""
        return self._derivative("volatility")

    @cached_property
    def rho(self) -> Any:
        """Per unit of rate; computed when first read."""
        return self._derivative("rate")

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
        (legs, _, _), stretches = prepared(
            ex_dividend(self._options.take([row]), self._terms), self._terms
        )
        legs["intervals"], legs["steps"] = intervals, steps = self._resolution[row, 0]
        leg, last = legs[0], int(legs[0]["stretches"]) - 1
        origin, spacing = engine.grids_of(legs, stretches)[0, 0, last, :2]
        y = (
            origin
            + spacing * np.arange(intervals + 1)
            - leg["velocity"] * stretches[0, last]["length"]
        )
        return Method(
            engine.OPERATOR,
            engine.STEPPER,
            np.sort(leg["strike"] * np.exp(np.minimum(leg["sign"] * y, 400))),
            int(steps),
        )


def shaped(values: Any, shape: tuple[int, ...]) -> Any:
    """An array of that shape, or a plain number if it is empty."""
    return values.reshape(shape) if shape else values.item()


def _warn_of_misses(found: Valuation, missed: Any) -> None:
    error, tolerance, shape = np.ravel(found.error), found._options.tolerance, np.shape(found.price)
    worst = int(np.argmax(error / tolerance))
    place = f" at index {tuple(map(int, np.unravel_index(worst, shape)))}" if shape else ""
    warnings.warn(
        f"{missed.sum()} of {missed.size} prices missed the tolerance within double "
        "precision and the limit "
        f"of {engine.WORK_LIMIT:.0e} intervals × steps; the worst{place} reached "
        f"{error[worst]:.1e} "
        f"against {tolerance[worst]:.1e}. Read `error`, or pass a larger tolerance",
        AccuracyWarning,
        stacklevel=3,
    )


def price(
    kind: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike,
    volatility: ArrayLike,
    *,
    style: ArrayLike = "european",
    dividend_yield: ArrayLike = 0.0,
    dividends: Iterable[tuple[float, float]] | None = None,
    payoff: ArrayLike = "vanilla",
    barrier: Barrier | None = None,
    tolerance: ArrayLike | None = None,
    workers: int | None = None,
) -> Valuation:
    """Solve the Black–Scholes equation to a requested accuracy. Arguments broadcast as in NumPy.

    Args:
        kind: "call" or "put".
        spot: The stock's price, before any dividend at time 0.
        strike: The strike.
        maturity: In years.
        rate: Continuous and yearly; 5% is 0.05.
        volatility: Yearly; 20% is 0.2.
        style: "european" or "american".
        dividend_yield: Continuous and yearly.
        dividends: One list of (time, cash amount) for the whole call. Each drops the stock to
            max(S − amount, 0), and an American holder may exercise just before.
        payoff: "vanilla", or "digital", which pays 1.
        barrier: One continuous `Barrier` for the whole call.
        tolerance: The absolute price error to meet; by default a millionth of the strike, or of
            a digital's payout. A price that cannot meet it comes with an `AccuracyWarning`.
        workers: Threads; by default one for each core. The result does not depend on it.
    """
    arguments = {
        "kind": kind,
        "style": style,
        "payoff": payoff,
        "spot": spot,
        "strike": strike,
        "maturity": maturity,
        "rate": rate,
        "dividend_yield": dividend_yield,
        "volatility": volatility,
        "tolerance": tolerance,
    }
    found, missed = valuation_of(arguments, dividends, barrier, workers)
    if missed.any():
        _warn_of_misses(found, missed)
    return found


def valuation_of(
    arguments: Mapping[str, Any], dividends: Any, barrier: Barrier | None, workers: int | None
) -> tuple[Valuation, Any]:
    """`price` without its warning, and which rows missed their tolerance."""
    shape, columns = broadcast(arguments)
    options, terms, threads = (
        options_from(columns),
        terms_from(dividends, barrier),
        worker_count(workers),
    )
    if barrier and barrier.knocks_in and options.american.any():
        raise ValueError(
            f"style is 'american' with {barrier!r}; only knock-outs take early exercise, so "
            "pass 'european'"
        )
    results, resolution = (
        np.empty((5, len(options.spot))),
        np.empty((len(options.spot), MOST_LEGS, 2), np.int32),
    )

    def work(rows: slice) -> None:
        results[:, rows], resolution[rows] = value_block(options.take(rows), terms)

    in_blocks(work, len(options.spot), threads)
    remedy = (
        "these inputs overflow double precision, so bring the maturity, rates and volatility "
        "closer to a market's"
    )
    checks.refuse(
        "price",
        results[PRICE].reshape(shape),
        ~np.isfinite(results).all(axis=0).reshape(shape),
        remedy,
    )
    value, error, delta, gamma, theta = (shaped(row, shape) for row in results)
    return Valuation(
        value, error, delta, gamma, theta, options, terms, resolution, threads
    ), results[ERROR] > options.tolerance
