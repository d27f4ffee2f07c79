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
from pdekit.pricing.defaults import OPERATOR, STEPPER, WORK_LIMIT, AskedScheme
from pdekit.pricing.fields import Target
from pdekit.pricing.inputs import CURVED, Options
from pdekit.pricing.plain import layout
from pdekit.pricing.plain.domains import choose_domains
from pdekit.pricing.plain.grids import flattened, grids_of, shared_out
from pdekit.pricing.plain.jobs import AT_SPOT, batch_of, run_batch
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
ON_THE_PAYOFF = 1e-12  # of a leg's unit: a value in contact that is this near the payoff is that
FINEST, HALF_THE_STEPS = 0, 1  # the ladder's first runs, which give the result
RUNS_FOR_RESULT = 2


class Solver(Protocol):
    """Solves options that have time and volatility left, and no dividend today."""

    def value(self, options: Options) -> Results:
        """The results, to the options' tolerances."""

    def sensitivity(self, options: Options, resolution: Indices, target: Target) -> Array:
        """The derivative as row × cells, at the resolution that `value` found."""

    def method(self, option: Options, resolution: Indices) -> Method:
        """How one option was solved."""


def _curves_fit_tables(curves: Curves | None) -> bool:
    """Whether they are made of steps, with a volatility that spreads the stock in each."""
    if curves is None:
        return True
    return curves.is_exact and curves.volatility.min() >= CALMEST * curves.volatility.max()


def _is_linked(options: Options) -> Mask:
    """Whether each is an American knock-in, which is no sum of legs."""
    knocks_in = options.barriers.knocks_in if options.barriers else False
    return np.asarray((options.american > 0) & knocks_in)


def solver_for(choice: AskedScheme, options: Options) -> Solver:
    """Tables where they will do: they need one tridiagonal row, and plans that scale with time."""
    scheme = choice.scheme()
    planner = scheme.planner()
    has_one_row = is_tridiagonal(scheme.operator) and scheme.operator.stepper is None
    scheme_fits = has_one_row and planner.is_stable and planner.scales
    if not (scheme_fits and _curves_fit_tables(options.curves)):
        return OneByOne(choice)
    tables = InTables(scheme, planner, in_lanes=options.spot.size >= FEWEST_FOR_LANES)
    if _is_linked(options).any():
        return ByRow(usual=tables, linked=OneByOne(choice))
    return tables


def _of_legs(options: Options, legs: Legs) -> Options:
    """Each leg's option."""
    return options if legs.rows.size == options.spot.size else options.take(legs.rows)


def laid_out(options: Options) -> tuple[Legs, Records]:
    """The options' legs, and a row of spans for each."""
    legs = legs_of(options)
    spans = spans_of(legs.records, _of_legs(options, legs))
    choose_domains(legs.records, spans)
    layout.guess_resolutions(legs.records, spans, layout.FACTORS)
    return legs, spans


def _total(legs: Legs, per_unit: Array) -> Array:
    """Each option's sum over its legs, of something that they give over their units."""
    return np.asarray(np.bincount(legs.rows, legs.unit * per_unit), float)


def _as_resolution(pairs: Indices) -> control.Resolution:
    """From leg × (intervals, steps)."""
    intervals, steps = pairs.T
    return control.Resolution(intervals, steps)


class _Solved(NamedTuple):
    """Each leg's reading at the spot, its error, and the intervals and steps that gave them."""

    readings: Records
    errors: Array
    resolution: Indices

    @classmethod
    def empty(cls, count: int) -> "_Solved":
        return cls(
            readings=np.empty(count, READING),
            errors=np.empty(count),
            resolution=np.empty((count, 2), np.int64),
        )

    def put(self, rows: Indices | Mask, part: "_Solved") -> None:
        self.readings[rows] = part.readings
        self.errors[rows] = part.errors
        self.resolution[rows] = part.resolution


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
        """Each leg's reading at the spot, extrapolated in time.

        Slope and curvature are not, if only one of the two runs is in contact there.
        """
        best = readings[FINEST, :, AT_SPOT].copy()
        halved = readings[HALF_THE_STEPS, :, AT_SPOT]
        weight = estimate.extrapolation_weight(self.scheme)
        best["value"] += weight * (best["value"] - halved["value"])
        same_contact = best["held"] == halved["held"]
        for name in ("slope", "curvature"):
            best[name] += weight * np.where(same_contact, best[name] - halved[name], 0.0)
        return best

    def _has_known_orders(self, legs: Records) -> Mask:
        """Whether the accuracy study vouches for a leg's orders, which saves the runs to check."""
        is_usual = self.scheme.operator == OPERATOR and self.scheme.stepper == STEPPER
        is_vanilla = legs["is_vanilla"] & ~legs["has_barrier"]
        is_resolved = (legs["span_count"] == 1) | (legs["intervals"] > RESOLVED * legs["resolving"])
        return np.asarray(is_vanilla & is_resolved & is_usual)

    def _solved(self, legs: Records, spans: Records) -> _Solved:
        """Solve each leg, on the ladder that it needs."""
        is_known = self._has_known_orders(legs)
        if is_known.all():
            return self._refined(legs, spans, estimate.UNCHECKED_RUNS)
        solved = _Solved.empty(len(legs))
        for rows, runs in (is_known, estimate.UNCHECKED_RUNS), (~is_known, estimate.RUNS):
            if rows.any():
                solved.put(rows, self._refined(legs[rows], spans[rows], runs))
        return solved

    def _ladder(
        self, legs: Records, spans: Records, resolution: control.Resolution, runs: int
    ) -> control.Ladder[Records]:
        """Run the legs' ladders. To the error control, each leg is a row with one point."""
        readings = self._run(legs, spans, resolution, runs)
        samples = readings["value"].transpose(0, 2, 1)  # as run × sample × leg
        return control.Ladder(
            values=samples[..., None],
            gamma=readings["curvature"][:, :, AT_SPOT, None],
            scale=1.0,
            tolerance=legs["tolerance"][:, None],
            other_error=legs["cut_off"][:, None],
            resolution=resolution,
            work_factor=legs["work_factor"],
            is_sharp=resolution.intervals < legs["resolving"],
            rounding_gain=0.0,  # even cells add nothing to the usual rounding
            result=self._extrapolated(readings),
        )

    def _refined(self, legs: Records, spans: Records, runs: int) -> _Solved:
        """Solve the legs to their tolerances, on ladders of that many runs."""

        def climb(rows: Indices, resolution: control.Resolution) -> control.Ladder[Records]:
            if len(rows) == len(legs):
                return self._ladder(legs, spans, resolution, runs)
            return self._ladder(legs[rows], spans[rows], resolution, runs)

        is_rough = (legs["span_count"] > 1) | (legs["has_obstacle"] & legs["moves"])
        traits = control.Traits(legs["has_obstacle"], is_rough, WORK_LIMIT, runs)
        if runs == estimate.UNCHECKED_RUNS:
            traits = traits._replace(rough_safety=RESOLVED_SAFETY)
        first = control.rounded(legs["intervals"], legs["steps"], legs["work_factor"], traits)
        solved = _Solved.empty(len(legs))
        for rows, ladder, error in control.refine(climb, first, self.scheme, traits):
            solved.put(rows, _Solved(ladder.result, error[:, 0], np.transpose(ladder.resolution)))
        return solved

    def value(self, options: Options) -> Results:
        """The results, to the options' tolerances."""
        legs, spans = laid_out(options)
        solved = self._solved(legs.records, spans)
        spot = options.spot
        # In x = S / spot, the slope is S · delta and the curvature S² · gamma.
        value = _total(legs, solved.readings["value"])
        slope = _total(legs, solved.readings["slope"])
        curvature = _total(legs, solved.readings["curvature"])
        now = options.market(0.0, 0.0)
        theta = now.rate * value - now.carry * slope - now.variance / 2 * curvature

        first_legs = slice(spot.size)
        held = solved.readings["held"][first_legs]
        intrinsic = np.where(options.american, payoff(options, spot), 0.0)
        is_exercised = held & (value < intrinsic + ON_THE_PAYOFF * legs.unit[first_legs])

        results = Results.zeros(spot.size)
        results.price[:] = np.where(is_exercised, intrinsic, np.maximum(value, intrinsic))
        results.error[:] = np.bincount(legs.rows, abs(legs.unit) * solved.errors)
        results.delta[:] = slope / spot
        results.gamma[:] = curvature / spot**2
        results.theta[:] = np.where(held, 0.0, theta)
        results.resolution[legs.rows, legs.numbers] = solved.resolution
        return results

    def sensitivity(self, options: Options, resolution: Indices, target: Target) -> Array:
        """The derivative by central differences. The grids and steps stay, so errors cancel."""
        legs, spans = laid_out(options)
        kept = _as_resolution(resolution[legs.rows, legs.numbers])

        def value(cells: Array | None, shift: Array) -> Array:
            shifted = options.shifted(target.name, shift, cells)
            set_market(legs.records, spans, _of_legs(shifted, legs))
            readings = self._run(legs.records, spans, kept, RUNS_FOR_RESULT)
            return _total(legs, self._extrapolated(readings)["value"])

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
        """How the option's first leg was solved."""
        legs, spans = laid_out(option)
        first_leg = slice(1)
        stretches = flattened(legs.records[first_leg], spans[first_leg])
        intervals, steps = shared_out(stretches, _as_resolution(resolution[first_leg]))
        grids = grids_of(stretches, intervals)

        today = -1  # its last stretch
        span = stretches.spans[today]
        shrink = np.exp(-span["carry"] * span["length"]) if stretches.legs["moves"][today] else 1.0
        coarse_cells = np.arange(intervals[today] + 1) / 2  # from the lowest node to each
        x = shrink * grids.lowest[today] * grids.coarse_ratio[today] ** coarse_cells
        return Method(self.scheme.operator, self.scheme.stepper, option.spot * x, int(steps.max()))


@frozen
class OneByOne:
    """Each option as an `Option`, through the front end for any problem."""

    choice: AskedScheme

    def value(self, options: Options) -> Results:
        """The results, to the options' tolerances."""
        results = _as_problems(options).value(options.tolerance, self.choice, workers=1)
        return results._replace(price=np.maximum(results.price, 0.0))

    def sensitivity(self, options: Options, resolution: Indices, target: Target) -> Array:
        """The derivative as row × cells, at the resolution that `value` found."""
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
        """Each solver that has any rows to solve, with those rows."""
        is_linked = _is_linked(options)
        shares = [(self.usual, ~is_linked), (self.linked, is_linked)]
        return [(solver, rows) for solver, rows in shares if rows.any()]

    def value(self, options: Options) -> Results:
        """The results, to the options' tolerances."""
        results = Results.zeros(options.spot.size)
        for solver, rows in self._shares(options):
            results.put(rows, solver.value(options.take(rows)))
        return results

    def sensitivity(self, options: Options, resolution: Indices, target: Target) -> Array:
        """The derivative as row × cells, at the resolution that `value` found."""
        derivatives = np.empty((options.spot.size, *options.cell_shape(target)))
        for solver, rows in self._shares(options):
            derivatives[rows] = solver.sensitivity(options.take(rows), resolution[rows], target)
        return derivatives

    def method(self, option: Options, resolution: Indices) -> Method:
        """How one option was solved."""
        solver = self.linked if _is_linked(option).any() else self.usual
        return solver.method(option, resolution)


def _as_option(options: Options, row: int) -> Option:
    kind = "call" if options.call[row] else "put"
    strike = float(options.strike[row])
    vanilla = Call(strike) if kind == "call" else Put(strike)
    market = {name: float(getattr(options, name)[row]) for name in CURVED}
    curves = options.curves.given if options.curves else {}
    return Option(
        CashDigital(kind, strike) if options.digital[row] else vanilla,
        float(options.maturity[row]),
        BlackScholes(**{**market, **curves}),
        American() if options.american[row] else European(),
        dividends=options.dividends.of_row(row) if options.dividends else (),
        barrier=options.barriers.of_row(row) if options.barriers else None,
    )


def _as_problems(options: Options) -> problems.Problems:
    rows = np.arange(options.spot.size)
    contracts = [_as_option(options, row) for row in rows.tolist()]
    return problems.Problems(contracts, rows, options.spot)
