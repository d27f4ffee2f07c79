"""Solve plain options that are no exact limit: together in tables, or one by one as problems."""

from typing import NamedTuple, Protocol

import numpy as np
from attrs import frozen

from pdekit.core import Array
from pdekit.core.engine import control, estimate
from pdekit.core.engine.assembly import is_tridiagonal
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.run import Scheme
from pdekit.kernels.contact import READING
from pdekit.kernels.jit import Indices, Mask, Records
from pdekit.pricing import problems
from pdekit.pricing.defaults import OPERATOR, STEPPER, WORK_LIMIT, Choice
from pdekit.pricing.inputs import Options, Terms
from pdekit.pricing.plain.jobs import batch_of, flattened, grids_of, run_batch
from pdekit.pricing.plain.layout import SPAN, lay_out
from pdekit.pricing.plain.legs import Legs, legs_of, set_market
from pdekit.pricing.plain.limits import payoff
from pdekit.pricing.results import Method, Results
from pdekit.pricing.shifting import VOLATILITY_SHARE, rate_derivative
from pdekit.problems import American, BlackScholes, Call, CashDigital, European, Option, Put

RESOLVED = 1.5  # cells that a kink spreads over in every stretch, if its order is to be trusted
FEWEST_FOR_LANES = 3  # options: fewer are solved sooner in one lane


class Solver(Protocol):
    """The options have time and volatility left, and no dividend today."""

    def value(self, options: Options, terms: Terms) -> Results:
        """To their tolerances."""

    def sensitivity(self, options: Options, terms: Terms, resolution: Indices, name: str) -> Array:
        """The derivative in "volatility" or "rate", at the resolution that `value` found."""

    def method(self, option: Options, terms: Terms, resolution: Indices) -> Method:
        """How one option was solved."""


def solver_for(choice: Choice, count: int) -> Solver:
    """For that many options. Tables need one tridiagonal row, and a plan for any length of time."""
    scheme = choice.scheme()
    planner = scheme.planner()
    has_one_row = is_tridiagonal(scheme.operator) and scheme.operator.stepper is None
    if has_one_row and planner.is_stable and planner.scales:
        return InTables(scheme, planner, in_lanes=count >= FEWEST_FOR_LANES)
    return OneByOne(choice)


def laid_out(options: Options, terms: Terms) -> tuple[Legs, Records]:
    """The options' legs, and a row of spans for each."""
    legs = legs_of(options, terms)
    most = 1 + np.searchsorted(terms.times, options.maturity.max())
    spans = np.zeros((len(legs.records), most), SPAN)
    lay_out(legs.records, spans, terms.times, terms.amounts)
    return legs, spans


class _Solved(NamedTuple):
    """Each leg's reading at the spot, its error, and the intervals and steps that gave them."""

    readings: Records
    errors: Array
    resolution: Indices

    @classmethod
    def empty(cls, count: int) -> "_Solved":
        return cls(np.empty(count, READING), np.empty(count), np.empty((count, 2), np.int64))

    def put(self, rows: Indices | Mask, found: "_Solved") -> None:
        for column, values in zip(self, found, strict=True):
            column[rows] = values


@frozen(eq=False)
class InTables:
    """All the options' legs in one batch."""

    scheme: Scheme
    planner: Planner
    in_lanes: bool

    def _run(
        self, legs: Records, spans: Records, resolution: control.Resolution, runs: int
    ) -> Records:
        """The readings of each leg's ladder, as run × leg × point."""
        batch = batch_of(legs, spans, resolution, self.scheme.operator, self.planner, runs)
        run_batch(batch, self.in_lanes)
        return batch.readings.reshape(runs, len(legs), -1)

    def _extrapolated(self, readings: Records) -> Records:
        """At the spot. Slope and curvature are not, if only one of the runs is in contact there."""
        best, halved = readings[0, :, 0].copy(), readings[1, :, 0]
        weight = estimate.extrapolation_weight(self.scheme)
        best["value"] += weight * (best["value"] - halved["value"])
        for name in ("slope", "curvature"):
            best[name] += weight * (best[name] - halved[name]) * (best["held"] == halved["held"])
        return best

    def _has_known_orders(self, legs: Records) -> Mask:
        """Whether the accuracy study vouches for them, which saves the runs that check them."""
        is_usual = self.scheme.operator == OPERATOR and self.scheme.stepper == STEPPER
        is_vanilla = np.isinf(legs["low_barrier"]) & np.isinf(legs["high_barrier"])
        is_vanilla &= legs["shares"] > 0
        is_resolved = (legs["stretches"] == 1) | (legs["intervals"] > RESOLVED * legs["resolving"])
        return np.asarray(is_vanilla & is_resolved & is_usual)

    def _solved(self, legs: Records, spans: Records) -> _Solved:
        """Each leg, on the ladder that it needs."""
        is_known = self._has_known_orders(legs)
        if is_known.all():
            return self._refined(legs, spans, estimate.UNCHECKED_RUNS)
        solved = _Solved.empty(len(legs))
        for rows, runs in (is_known, estimate.UNCHECKED_RUNS), (~is_known, estimate.RUNS):
            if rows.any():
                solved.put(rows, self._refined(legs[rows], spans[rows], runs))
        return solved

    def _refined(self, legs: Records, spans: Records, runs: int) -> _Solved:
        """On a ladder of that many runs."""

        def climb(rows: Indices, resolution: control.Resolution) -> control.Ladder[Records]:
            some, their_spans = (
                (legs, spans) if len(rows) == len(legs) else (legs[rows], spans[rows])
            )
            readings = self._run(some, their_spans, resolution, runs)
            return control.Ladder(
                values=readings["value"].transpose(0, 2, 1)[..., None],
                gamma=readings["curvature"][:, :, :1],
                scale=1.0,
                tolerance=some["tolerance"][:, None],
                other_error=some["cut_off"][:, None],
                resolution=resolution,
                load=some["stretches"],
                is_sharp=resolution.intervals < some["resolving"],
                stiffness=0.0,  # even cells add nothing to the usual rounding
                result=self._extrapolated(readings),
            )

        is_rough = (legs["stretches"] > 1) | (legs["has_obstacle"] & legs["moves"])
        traits = control.Traits(legs["has_obstacle"], is_rough, WORK_LIMIT, runs)
        first = control.rounded(legs["intervals"], legs["steps"], legs["stretches"], traits)
        solved = _Solved.empty(len(legs))
        for rows, ladder, error in control.refine(climb, first, self.scheme, traits):
            solved.put(rows, _Solved(ladder.result, error[:, 0], np.transpose(ladder.resolution)))
        return solved

    def value(self, options: Options, terms: Terms) -> Results:
        """To their tolerances."""
        legs, spans = laid_out(options, terms)
        found, errors, resolution = self._solved(legs.records, spans)
        count, spot = len(options.spot), options.spot
        results = Results.zeros(count)
        # In x = S / spot, the slope is S · delta and the curvature S² · gamma.
        value, slope, bend = (
            np.bincount(legs.rows, legs.unit * found[name], count)
            for name in ("value", "slope", "curvature")
        )
        carry = options.rate - options.dividend_yield
        theta = options.rate * value - carry * slope - options.volatility**2 / 2 * bend
        held, intrinsic = found["held"][:count], options.american * payoff(options, spot)
        is_exercised = held & (value < intrinsic + 1e-12 * legs.unit[:count])
        results.price[:] = np.where(is_exercised, intrinsic, np.maximum(value, intrinsic))
        results.error[:] = np.bincount(legs.rows, abs(legs.unit) * errors, count)
        results.delta[:] = slope / spot
        results.gamma[:] = bend / spot**2
        results.theta[:] = np.where(held, 0.0, theta)
        results.resolution[legs.rows, legs.numbers] = resolution
        return results

    def sensitivity(self, options: Options, terms: Terms, resolution: Indices, name: str) -> Array:
        """By central differences. The grids and steps stay, so their errors cancel."""
        legs, spans = laid_out(options, terms)
        kept = control.Resolution(*resolution[legs.rows, legs.numbers].T)

        def value(shift: Array) -> Array:
            shifted = options._replace(**{name: getattr(options, name) + shift})
            set_market(legs.records, shifted.take(legs.rows))
            found = self._extrapolated(self._run(legs.records, spans, kept, runs=2))
            return np.bincount(legs.rows, legs.unit * found["value"]).astype(float)

        shift = VOLATILITY_SHARE * options.volatility
        if name == "rate":  # a grid that stands still must not see the forward move far
            return rate_derivative(value, options.rate, shift / np.sqrt(options.maturity))
        return np.asarray((value(shift) - value(-shift)) / (2 * shift))

    def method(self, option: Options, terms: Terms, resolution: Indices) -> Method:
        """Of the option's first leg."""
        (legs, *_), spans = laid_out(option, terms)
        intervals, steps = resolution[0]
        grids = grids_of(flattened(legs[:1], spans[:1]), np.array([intervals]))
        leg, today = legs[0], legs[0]["stretches"] - 1
        shrink = np.exp(-leg["carry"] * leg["moves"] * spans[0, today]["length"])
        x = (
            shrink
            * grids.lowest[today]
            * grids.coarse_ratio[today] ** (np.arange(intervals + 1) / 2)
        )
        return Method(self.scheme.operator, self.scheme.stepper, option.spot * x, int(steps))


@frozen
class OneByOne:
    """Each option as an `Option`, through the front end for any problem."""

    choice: Choice

    def value(self, options: Options, terms: Terms) -> Results:
        """To their tolerances."""
        return _as_problems(options, terms).value(options.tolerance, self.choice, workers=1)

    def sensitivity(self, options: Options, terms: Terms, resolution: Indices, name: str) -> Array:
        """At the resolution that `value` found."""
        return _as_problems(options, terms).sensitivity(name, self.choice, resolution, workers=1)

    def method(self, option: Options, terms: Terms, resolution: Indices) -> Method:
        """How one option was solved."""
        return _as_problems(option, terms).method(0, self.choice, resolution)


def _as_problems(options: Options, terms: Terms) -> problems.Problems:
    dividends = list(zip(terms.times, terms.amounts, strict=True))
    listed = []
    for (
        call,
        american,
        digital,
        _,
        strike,
        maturity,
        rate,
        dividend_yield,
        volatility,
        _,
    ) in np.transpose(options).tolist():
        vanilla = Call(strike) if call else Put(strike)
        listed.append(
            Option(
                CashDigital("call" if call else "put", strike) if digital else vanilla,
                maturity,
                BlackScholes(rate, volatility, dividend_yield),
                American() if american else European(),
                dividends=dividends,
                barrier=terms.barrier,
            )
        )
    return problems.Problems(listed, np.arange(len(listed)), options.spot)
