"""`state_prices`: the forward equation."""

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
from pdekit.core.engine.adjoint.forward import check_linear, solve_forward
from pdekit.core.engine.adjoint.ladder import Extrapolated, ForwardClimber, on_ramps
from pdekit.core.engine.driver import Case
from pdekit.core.engine.ladder import pose
from pdekit.core.engine.preparation import prepare
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import stops_of
from pdekit.core.timeline import SAME_TIME, GradedSteps, Steps, is_after, snapped
from pdekit.pricing.defaults import DEFAULT_TOLERANCE, Choice
from pdekit.pricing.terms import Schedule
from pdekit.problems import Call, Model, Option, Payoff, TwoFactorModel
from pdekit.problems.contracts.bonds import RateClaim
from pdekit.problems.contracts.dividends import Dividend, schedule
from pdekit.problems.models.short_rates import ShortRate

FIRST_INTERVALS, FIRST_STEPS = 240, 48
WORK_LIMIT = 5e6  # intervals × steps of the finest run: a second or two
_MODEL = checks.Instance(Model | ShortRate, "BlackScholes(rate=0.05, volatility=0.2)")


@frozen
class _Underlying:
    """How it moves, and what it pays."""

    model: Model | ShortRate
    dividends: tuple[Dividend, ...]

    def claim(self, payoff: Payoff, time: float) -> Problem:
        if isinstance(self.model, ShortRate):
            return RateClaim(payoff, time, self.model)
        return Option(payoff, time, self.model, dividends=self.dividends)


@frozen
class _Stopping(Problem):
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
        """As wide as the last time needs, and as dense at the spot as the first does."""
        dense = self._call(self.times[0]).grid_around(spots, intervals)
        wide = self._call(self.times[-1]).grid_around(spots, intervals)
        assert isinstance(dense, SinhGrid)
        assert isinstance(wide, SinhGrid)
        return evolve(wide, width=dense.width)

    def pose(self, nodes: Array) -> PDE:
        pde = _posed(self._call(self.times[-1]), nodes)
        check_linear(pde)
        return evolve(pde, events=[*pde.events, *map(Event, self.times)])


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
        error: An estimate of the largest error of a call or a put near the money, or None
            if the grid and the steps were both given.
    """

    times: tuple[float, ...]
    error: float | None
    _underlying: _Underlying
    _runs: Sequence[Extrapolated]  # for each time

    def __repr__(self) -> str:
        return f"<StatePrices at the times {self.times}>"

    def _at(self, time: float) -> tuple[float, Extrapolated]:
        checks.Number().check("time", time)
        time = snapped(time, self.times)
        if time not in self.times:
            raise ValueError(
                f"time is {time}; pass one of {self.times!r:.200}, or add it to `times`"
            )
        return time, self._runs[self.times.index(time)]

    def value(self, payoff: Payoff, time: float) -> float:
        """Today's value of a European payoff, at one of the `times` and after its dividend."""
        checks.Instance(Payoff, "Call(strike=110), or CustomPayoff(function, kinks)").check(
            "payoff", payoff
        )
        time, runs = self._at(time)
        usual = runs.fine.run.pde
        pde = _posed(self._underlying.claim(payoff, time), runs.fine.run.nodes)
        if type(pde.lower) is not type(usual.lower) or type(pde.upper) is not type(usual.upper):
            raise ValueError(
                f"payoff is {payoff!r:.80}, with a boundary condition of its own; use `price`"
            )
        return float(runs.of(lambda run: run.value(pde)))

    def at(self, time: float) -> States:
        """The nodes and their prices at one of the `times`, before any dividend on that date."""
        time, runs = self._at(time)
        prices = runs.of(lambda run: run.weights[run.stop_at(time)])
        spots = self._underlying.claim(Call(0.0), time).spot(runs.fine.run.nodes, time)
        return States(np.array(spots), prices.copy())


def _steps_until(steps: Steps, time: float) -> Steps:
    """Given calendar times are cut off there."""
    if isinstance(steps, GradedSteps) or np.ndim(steps) == 0:
        return steps
    levels = checks.increasing("steps", steps, at_least=2)
    if is_after(time, levels[-1]):
        raise ValueError(f"steps ends at {levels[-1]:g}; pass calendar times up to {time:g}")
    return np.append(levels[levels < time * (1 - SAME_TIME)], time)


def _verbatim(
    problem: _Stopping, grid: Grid | ArrayLike, scheme: Scheme, steps: Steps
) -> Extrapolated:
    _, nodes, (pde,), _ = pose(problem, grid)
    case = Case(nodes, _steps_until(steps, pde.maturity))
    stops = stops_of(pde, pasting=False)
    (run,) = solve_forward(pde, stops, scheme, scheme.planner(), [case], problem.spot_today)
    return Extrapolated(run, run)


def _refined(
    problem: _Stopping,
    grid: Grid | ArrayLike | None,
    scheme: Scheme,
    steps: Steps | None,
    tolerance: float | None,
) -> tuple[Extrapolated, float]:
    """With what was left out chosen by the error control; and the error."""
    spots = np.array([problem.spot_today])
    grid_of = partial(problem.grid_around, spots)
    if grid is None:
        first = pose(problem, grid_of(FIRST_INTERVALS), FIRST_INTERVALS)
    else:
        first = pose(problem, grid)
    prepared = prepare(problem, first, scheme, grid_of if grid is None else None, spots)
    climber = ForwardClimber(problem, prepared, steps, problem.spot_today)
    # A spot near zero is no guide to the size of the values, but the nodes around it are.
    low, high = np.quantile(first.nodes, [0.4, 0.6])
    scale = max(abs(problem.spot_today), float(high - low))
    wanted = tolerance or DEFAULT_TOLERANCE * scale
    times = np.array(problem.times)
    attempt = climber.refine(
        first.intervals,
        FIRST_STEPS,
        lambda runs: on_ramps(runs[0], times, wanted, scale),
        WORK_LIMIT,
    )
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
        spot: Today's, before any dividend at time 0; or the short rate.
        times: The maturities, in years.
        dividends: As for an `Option`.
        grid: As for `solve`, like the four that follow.
        operator: How space is discretised.
        stepper: How time is.
        steps: A count is that of the steps up to each of the times, which are then solved apart.
        smoothing: Correct a payoff beside its kinks. It is off if a grid is given.
        tolerance: The absolute error of calls and puts, for the grid and the steps that are left
            out; by default a millionth of the spot.
    """
    underlying = _Underlying(model, schedule(dividends))
    _check_model(model, underlying.dividends)
    checks.Number().check("spot", spot)
    checks.Number(above=0, optional=True).check("tolerance", tolerance)
    given = checks.finite_array("times", times)
    checks.refuse("times", given, given <= 0, "pass years from today, above 0")
    if not given.size:
        raise ValueError("times is empty; pass at least one maturity, in years")
    if isinstance(model, Model):
        checks.Number(at_least=model.lowest_spot).check("spot", spot)
    ordered = tuple(np.unique(given).tolist())
    scheme = Choice(operator, stepper).scheme()
    scheme = scheme._replace(smoothing=grid is None if smoothing is None else smoothing)
    if steps is None:
        runs, error = _refined(_Stopping(underlying, spot, ordered), grid, scheme, None, tolerance)
        return StatePrices(ordered, error, underlying, [runs] * len(ordered))
    apart = [_Stopping(underlying, spot, [time]) for time in ordered]
    if grid is not None:
        verbatim = [_verbatim(each, grid, scheme, steps) for each in apart]
        return StatePrices(ordered, None, underlying, verbatim)
    found = [
        _refined(each, None, scheme, _steps_until(steps, each.times[0]), tolerance)
        for each in apart
    ]
    worst = max(error for _, error in found)
    return StatePrices(ordered, worst, underlying, [runs for runs, _ in found])
