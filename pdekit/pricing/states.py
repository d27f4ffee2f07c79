"""`state_prices`: the forward equation."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike

from pdekit.core import (
    PDE,
    AccuracyWarning,
    Array,
    Event,
    Grid,
    Problem,
    SinhGrid,
    SpatialOperator,
    TimeStepper,
    checks,
)
from pdekit.core.engine.adjoint.forward import ForwardRun, check_linear, solve_forward
from pdekit.core.engine.adjoint.ladder import Extrapolated, ForwardClimber, on_ramps
from pdekit.core.engine.driver import Case
from pdekit.core.engine.ladder import pose
from pdekit.core.engine.preparation import prepare
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.sampling import Samples
from pdekit.core.engine.schedule import stops_of
from pdekit.core.timeline import SAME_TIME, GradedSteps, Steps, is_after, snapped
from pdekit.pricing.defaults import DEFAULT_TOLERANCE, FIRST_INTERVALS, FIRST_STEPS, AskedScheme
from pdekit.pricing.terms import Schedule
from pdekit.problems import Call, Model, Option, Payoff, TwoFactorModel
from pdekit.problems.contracts.bonds import RateClaim
from pdekit.problems.contracts.dividends import Dividend, schedule
from pdekit.problems.models.short_rates import ShortRate

WORK_LIMIT = 5e6  # intervals × steps of the finest run: a second or two
MIDDLE_NODES = 0.4, 0.6  # quantiles of the grid, whose distance is the least scale of the values
_MODEL = checks.Instance(Model | ShortRate, "BlackScholes(rate=0.05, volatility=0.2)")
_PAYOFF = checks.Instance(Payoff, "Call(strike=110), or CustomPayoff(function, kinks)")


@frozen
class _Underlying:
    """A stock with its dividends, or a short rate."""

    model: Model | ShortRate
    dividends: tuple[Dividend, ...]

    def claim(self, payoff: Payoff, time: float) -> Problem:
        """The European claim to that payoff at that time."""
        if isinstance(self.model, ShortRate):
            return RateClaim(payoff, time, self.model)
        return Option(payoff, time, self.model, dividends=self.dividends)


@frozen
class _CallWithStops(Problem):
    """A call at the money, which stops at each of the times and expires at the last."""

    underlying: _Underlying
    spot_today: float
    times: Sequence[float]

    def _call(self, time: float) -> Problem:
        return self.underlying.claim(Call(self.spot_today), time)

    @property
    def scale(self) -> float | None:
        return abs(self.spot_today) or None

    def grid_around(self, spots: Array, intervals: int) -> Grid:
        """A grid as wide as the last time needs, and as dense at the spot as the first does."""
        dense = self._call(self.times[0]).grid_around(spots, intervals)
        wide = self._call(self.times[-1]).grid_around(spots, intervals)
        assert isinstance(dense, SinhGrid)
        assert isinstance(wide, SinhGrid)
        return evolve(wide, width=dense.width)

    def pose(self, nodes: Array) -> PDE:
        pde = _posed(self._call(self.times[-1]), nodes)
        check_linear(pde)
        stops = [Event(time) for time in self.times]
        return evolve(pde, events=[*pde.events, *stops])


def _posed(claim: Problem, nodes: Array) -> PDE:
    pde = claim.pose(nodes)
    assert isinstance(pde, PDE)
    return pde


class States(NamedTuple):
    """The `prices` today of 1 paid at one time, if the spot is then at each of the `spots`."""

    spots: Array
    prices: Array


@frozen(eq=False, repr=False)
class StatePrices:
    """What `state_prices` returns.

    Attributes:
        times: The calendar times, in years, at which a payoff can be valued.
        error: An estimate of the largest absolute error in the value of a call or a put near the
            money, in the spot's units; or None if the grid and the steps were both given.
    """

    times: tuple[float, ...]
    error: float | None
    _underlying: _Underlying
    _runs: Sequence[Extrapolated]  # for each time

    def __repr__(self) -> str:
        return f"<StatePrices at the times {self.times}>"

    def _at(self, time: float) -> tuple[float, Extrapolated]:
        """The one of the `times` that is meant, and its runs."""
        checks.Number().check("time", time)
        time = snapped(time, self.times)
        if time not in self.times:
            raise ValueError(
                f"time is {time}; pass one of {self.times!r:.200}, or add it to `times`"
            )
        return time, self._runs[self.times.index(time)]

    def value(self, payoff: Payoff, time: float) -> float:
        """Today's value of a European payoff, in the payoff's own units.

        Args:
            payoff: Such as `Call(110)`. Its kinks must be declared, since none is searched for.
            time: When it is paid: one of the `times`, in years. A dividend then is paid first.
        """
        _PAYOFF.check("payoff", payoff)
        time, runs = self._at(time)
        solved = runs.fine.run.pde
        pde = _posed(self._underlying.claim(payoff, time), runs.fine.run.nodes)
        if type(pde.lower) is not type(solved.lower) or type(pde.upper) is not type(solved.upper):
            raise ValueError(
                f"payoff is {payoff!r:.80}, with a boundary condition of its own; use `price`"
            )
        return float(runs.of(lambda run: run.value(pde)))

    def at(self, time: float) -> States:
        """The nodes as spots, and today's price of 1 paid at each.

        `time` is one of the `times`, in years. The spots are those before any dividend then.
        """
        time, runs = self._at(time)
        prices = runs.of(lambda run: run.weights[run.stop_at(time)])
        any_claim = self._underlying.claim(Call(0.0), time)
        spots = any_claim.spot(runs.fine.run.nodes, time)
        return States(np.array(spots), prices.copy())


def _steps_until(steps: Steps, time: float) -> Steps:
    """The steps up to that time: a count stays as it is, and calendar times are cut off there."""
    if isinstance(steps, GradedSteps) or np.ndim(steps) == 0:
        return steps
    levels = checks.increasing("steps", steps, at_least=2)
    if is_after(time, levels[-1]):
        raise ValueError(f"steps ends at {levels[-1]:g}; pass calendar times up to {time:g}")
    return np.append(levels[levels < time * (1 - SAME_TIME)], time)


def _verbatim(
    problem: _CallWithStops, grid: Grid | ArrayLike, scheme: Scheme, steps: Steps
) -> Extrapolated:
    """The one run on exactly that grid and those steps."""
    posed = pose(problem, grid)
    (pde,) = posed.parts
    case = Case(posed.nodes, _steps_until(steps, pde.maturity))
    stops = stops_of(pde, pasting=False)
    (run,) = solve_forward(pde, stops, scheme, scheme.planner(), [case], problem.spot_today)
    return Extrapolated(run, run)


def _refined(
    problem: _CallWithStops,
    grid: Grid | ArrayLike | None,
    scheme: Scheme,
    steps: Steps | None,
    tolerance: float | None,
) -> tuple[Extrapolated, float]:
    """The runs and their error, where the error control chooses what was left out."""
    spots = np.array([problem.spot_today])
    if grid is None:
        grid_of = partial(problem.grid_around, spots)
        first = pose(problem, grid_of(FIRST_INTERVALS), FIRST_INTERVALS)
    else:
        grid_of = None
        first = pose(problem, grid)
    prepared = prepare(problem, first, scheme, grid_of, spots)
    climber = ForwardClimber(problem, prepared, steps, problem.spot_today)
    # A spot near zero is no guide to the size of the values, but the nodes around it are.
    low, high = np.quantile(first.nodes, MIDDLE_NODES)
    scale = max(abs(problem.spot_today), float(high - low))
    wanted = tolerance or DEFAULT_TOLERANCE * scale
    times = np.array(problem.times)

    def sample(runs: list[list[ForwardRun]]) -> Samples:
        (only_part,) = runs
        return on_ramps(only_part, times, wanted, scale)

    attempt = climber.refine(first.intervals, FIRST_STEPS, sample, WORK_LIMIT)
    error = float(attempt.error.max())
    if not error <= wanted:
        warnings.warn(
            f"state_prices reached its limit on work with an error of up to {error:.1e}, against "
            f"{wanted:.1e}; read `error`, or pass a larger tolerance",
            AccuracyWarning,
            stacklevel=3,
        )
    fine, halved, *_ = attempt.ladder.result.runs[0]
    return Extrapolated(fine, halved), error


def _check_model(model: Model | ShortRate, dividends: Sequence[Dividend]) -> None:
    _MODEL.check("model", model)
    if isinstance(model, TwoFactorModel):
        raise ValueError(
            f"model is {type(model).__name__}, which has two factors; give `price` the options"
        )
    if dividends and isinstance(model, ShortRate):
        raise ValueError(f"dividends is given, and {model!r} is of a rate; drop them")


def _checked_times(times: ArrayLike) -> tuple[float, ...]:
    """The distinct times, in order."""
    given = checks.finite_array("times", times)
    checks.refuse("times", given, given <= 0, "pass years from today, above 0")
    if not given.size:
        raise ValueError("times is empty; pass at least one maturity, in years")
    return tuple(np.unique(given).tolist())


def state_prices(
    model: Model | ShortRate,
    spot: float,
    times: ArrayLike,
    dividends: Schedule = (),
    *,
    grid: Grid | ArrayLike | None = None,
    operator: SpatialOperator | None = None,
    stepper: TimeStepper | None = None,
    steps: Steps | None = None,
    smoothing: bool | None = None,
    tolerance: float | None = None,
) -> StatePrices:
    """Solve forward from one spot, so that any European payoff at any of the times is a sum.

    It runs the transpose of `solve`'s scheme. With a grid and steps, each value is the one that
    `solve` gives with the same arguments, to rounding.

    Args:
        model: Any linear model of one factor.
        spot: The stock's price today, before any dividend at time 0; or today's short rate,
            continuous and per year.
        times: The maturities, in years from today.
        dividends: As for an `Option`: a list of (time in years, cash amount) and of `Dividend`s.
        grid: As for `solve`, like the four that follow.
        operator: How space is discretised.
        stepper: How time is.
        steps: A count is that of the steps up to each of the times, which are then solved apart.
        smoothing: Correct a payoff beside its kinks. It is off if a grid is given.
        tolerance: The absolute error of calls and puts, in the spot's units, for the grid and the
            steps that are left out; by default a millionth of the spot.

    Returns:
        An object whose `value(payoff, time)` is today's value of a payoff at one of the times, and
            whose `at(time)` gives the spots then and their state prices.
    """
    underlying = _Underlying(model, schedule(dividends))
    _check_model(model, underlying.dividends)
    checks.Number().check("spot", spot)
    checks.Number(above=0, optional=True).check("tolerance", tolerance)
    ordered = _checked_times(times)
    if isinstance(model, Model):
        checks.Number(at_least=model.lowest_spot).check("spot", spot)
    if smoothing is None:
        smoothing = grid is None
    scheme = AskedScheme(operator, stepper).scheme()._replace(smoothing=smoothing)

    if steps is None:  # one solve serves all the times
        problem = _CallWithStops(underlying, spot, ordered)
        runs, error = _refined(problem, grid, scheme, None, tolerance)
        return StatePrices(ordered, error, underlying, [runs] * len(ordered))

    by_time, errors = [], []
    for time in ordered:
        problem = _CallWithStops(underlying, spot, [time])
        if grid is None:
            runs, error = _refined(problem, None, scheme, _steps_until(steps, time), tolerance)
            errors.append(error)
        else:
            runs = _verbatim(problem, grid, scheme, steps)
        by_time.append(runs)
    return StatePrices(ordered, max(errors, default=None), underlying, by_time)
