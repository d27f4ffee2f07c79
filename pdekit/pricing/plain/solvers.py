"""Solve plain options that are no exact limit: together in tables, or one by one as problems."""

from functools import partial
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
from pdekit.pricing.fields import Target
from pdekit.pricing.inputs import CURVED, Options
from pdekit.pricing.plain import layout
from pdekit.pricing.plain.domains import choose_domains
from pdekit.pricing.plain.jobs import batch_of, flattened, grids_of, run_batch, shared_out
from pdekit.pricing.plain.legs import Legs, legs_of
from pdekit.pricing.plain.limits import payoff
from pdekit.pricing.plain.spans import set_market, spans_of
from pdekit.pricing.results import Method, Results
from pdekit.pricing.shifting import RATE_SHIFT, RATES, SHIFT_SHARE, rate_derivative
from pdekit.pricing.terms import Curves
from pdekit.problems import American, BlackScholes, Call, CashDigital, European, Option, Put

RESOLVED = 1.5  # cells that a kink spreads over in every stretch, if its order is to be trusted
CALMEST = 0.05  # of a volatility curve's highest step: its lowest, if it is to go in tables
RESOLVED_SAFETY = 3.5  # of the estimate, where every kink is so resolved and begins a stretch
FEWEST_FOR_LANES = 3  # options: fewer are solved sooner in one lane


class Solver(Protocol):
    """The options have time and volatility left, and no dividend today."""

    def value(self, options: Options) -> Results:
        """To their tolerances."""

    def sensitivity(self, options: Options, resolution: Indices, target: Target) -> Array:
        """The derivative as row × cells, at the resolution that `value` found."""

    def method(self, option: Options, resolution: Indices) -> Method:
        """How one option was solved."""


def _curves_fit_tables(curves: Curves | None) -> bool:
    """They need steps, and a volatility that spreads the stock in each."""
    if curves is None:
        return True
    return curves.is_exact and curves.volatility.min() >= CALMEST * curves.volatility.max()


def _is_linked(options: Options) -> Mask:
    """An American knock-in is no sum of legs."""
    knocks_in = options.barriers.knocks_in if options.barriers else False
    return np.asarray((options.american > 0) & knocks_in)


def solver_for(choice: Choice, options: Options) -> Solver:
    """Tables need one tridiagonal row, and a plan for any length of time."""
    scheme = choice.scheme()
    planner = scheme.planner()
    has_one_row = is_tridiagonal(scheme.operator) and scheme.operator.stepper is None
    if has_one_row and planner.is_stable and planner.scales and _curves_fit_tables(options.curves):
        tables = InTables(scheme, planner, in_lanes=options.spot.size >= FEWEST_FOR_LANES)
        return ByRow(tables, OneByOne(choice)) if _is_linked(options).any() else tables
    return OneByOne(choice)


def _of_legs(options: Options, legs: Legs) -> Options:
    return options if legs.rows.size == options.spot.size else options.take(legs.rows)


def laid_out(options: Options) -> tuple[Legs, Records]:
    """The options' legs, and a row of spans for each."""
    legs = legs_of(options)
    spans = spans_of(legs.records, _of_legs(options, legs))
    choose_domains(legs.records, spans)
    layout.guess_resolutions(legs.records, spans, layout.FACTORS)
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
        is_vanilla = (legs["shares"] > 0) & ~legs["has_barrier"]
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
                load=some["load"],
                is_sharp=resolution.intervals < some["resolving"],
                stiffness=0.0,  # even cells add nothing to the usual rounding
                result=self._extrapolated(readings),
            )

        is_rough = (legs["stretches"] > 1) | (legs["has_obstacle"] & legs["moves"])
        traits = control.Traits(legs["has_obstacle"], is_rough, WORK_LIMIT, runs)
        if runs == estimate.UNCHECKED_RUNS:
            traits = traits._replace(rough_safety=RESOLVED_SAFETY)
        first = control.rounded(legs["intervals"], legs["steps"], legs["load"], traits)
        solved = _Solved.empty(len(legs))
        for rows, ladder, error in control.refine(climb, first, self.scheme, traits):
            solved.put(rows, _Solved(ladder.result, error[:, 0], np.transpose(ladder.resolution)))
        return solved

    def value(self, options: Options) -> Results:
        """To their tolerances."""
        legs, spans = laid_out(options)
        found, errors, resolution = self._solved(legs.records, spans)
        count, spot = len(options.spot), options.spot
        results = Results.zeros(count)
        # In x = S / spot, the slope is S · delta and the curvature S² · gamma.
        value, slope, bend = (
            np.bincount(legs.rows, legs.unit * found[name], count)
            for name in ("value", "slope", "curvature")
        )
        now = options.market(0.0, 0.0)
        theta = now.rate * value - now.carry * slope - now.variance / 2 * bend
        held, intrinsic = found["held"][:count], options.american * payoff(options, spot)
        is_exercised = held & (value < intrinsic + 1e-12 * legs.unit[:count])
        results.price[:] = np.where(is_exercised, intrinsic, np.maximum(value, intrinsic))
        results.error[:] = np.bincount(legs.rows, abs(legs.unit) * errors, count)
        results.delta[:] = slope / spot
        results.gamma[:] = bend / spot**2
        results.theta[:] = np.where(held, 0.0, theta)
        results.resolution[legs.rows, legs.numbers] = resolution
        return results

    def sensitivity(self, options: Options, resolution: Indices, target: Target) -> Array:
        """By central differences. The grids and steps stay, so their errors cancel."""
        legs, spans = laid_out(options)
        kept = control.Resolution(*resolution[legs.rows, legs.numbers].T)

        def value(cells: Array | None, shift: Array) -> Array:
            shifted = options.shifted(target.name, shift, cells)
            set_market(legs.records, spans, _of_legs(shifted, legs))
            found = self._extrapolated(self._run(legs.records, spans, kept, runs=2))
            return np.bincount(legs.rows, legs.unit * found["value"]).astype(float)

        def derivative(cells: Array | None) -> Array:
            market = options.for_life
            shift = SHIFT_SHARE * np.sqrt(market.variance)
            if cells is not None:  # the rows share the curve, and so its shift
                shift = np.array(RATE_SHIFT)
            elif target.name in RATES:  # a grid that stands still must not see the forward move far
                widest = shift / np.sqrt(options.maturity)
                return rate_derivative(partial(value, None), getattr(market, target.name), widest)
            return np.asarray((value(cells, shift) - value(cells, -shift)) / (2 * shift))

        return options.by_cell(target, derivative)

    def method(self, option: Options, resolution: Indices) -> Method:
        """Of the option's first leg."""
        (legs, *_), spans = laid_out(option)
        stretches = flattened(legs[:1], spans[:1])
        sizes = shared_out(stretches, control.Resolution(*resolution[:1].T))
        grids = grids_of(stretches, sizes.intervals)
        leg, today = legs[0], legs[0]["stretches"] - 1
        shrink = np.exp(-spans[0, today]["carry"] * leg["moves"] * spans[0, today]["length"])
        x = (
            shrink
            * grids.lowest[today]
            * grids.coarse_ratio[today] ** (np.arange(sizes.intervals[today] + 1) / 2)
        )
        return Method(
            self.scheme.operator, self.scheme.stepper, option.spot * x, int(sizes.steps.max())
        )


@frozen
class OneByOne:
    """Each option as an `Option`, through the front end for any problem."""

    choice: Choice

    def value(self, options: Options) -> Results:
        """To their tolerances."""
        results = _as_problems(options).value(options.tolerance, self.choice, workers=1)
        return results._replace(price=np.maximum(results.price, 0.0))

    def sensitivity(self, options: Options, resolution: Indices, target: Target) -> Array:
        """At the resolution that `value` found."""
        return _as_problems(options).sensitivity(target, self.choice, resolution, workers=1)

    def method(self, option: Options, resolution: Indices) -> Method:
        """How one option was solved."""
        return _as_problems(option).method(0, self.choice, resolution)


@frozen
class ByRow:
    """Most options in tables, and those that rest on another's value one by one."""

    usual: Solver
    linked: Solver

    def _shares(self, options: Options) -> list[tuple[Solver, Mask]]:
        is_linked = _is_linked(options)
        return [
            each for each in ((self.usual, ~is_linked), (self.linked, is_linked)) if each[1].any()
        ]

    def value(self, options: Options) -> Results:
        """To their tolerances."""
        results = Results.zeros(options.spot.size)
        for solver, rows in self._shares(options):
            results.put(rows, solver.value(options.take(rows)))
        return results

    def sensitivity(self, options: Options, resolution: Indices, target: Target) -> Array:
        """At the resolution that `value` found."""
        found = np.empty((options.spot.size, *options.cell_shape(target)))
        for solver, rows in self._shares(options):
            found[rows] = solver.sensitivity(options.take(rows), resolution[rows], target)
        return found

    def method(self, option: Options, resolution: Indices) -> Method:
        """How one option was solved."""
        return self._shares(option)[0][0].method(option, resolution)


def _as_option(options: Options, row: int) -> Option:
    kind, strike = "call" if options.call[row] else "put", float(options.strike[row])
    vanilla = Call(strike) if kind == "call" else Put(strike)
    market = {name: float(getattr(options, name)[row]) for name in CURVED}
    return Option(
        CashDigital(kind, strike) if options.digital[row] else vanilla,
        float(options.maturity[row]),
        BlackScholes(**{**market, **(options.curves.given if options.curves else {})}),
        American() if options.american[row] else European(),
        dividends=options.dividends.of_row(row) if options.dividends else (),
        barrier=options.barriers.of_row(row) if options.barriers else None,
    )


def _as_problems(options: Options) -> problems.Problems:
    rows = np.arange(options.spot.size)
    return problems.Problems(
        [_as_option(options, row) for row in rows.tolist()], rows, options.spot
    )
