"""The escrowed model of cash dividends."""

import numpy as np
from attrs import evolve, field, frozen

from pdekit.core import (
    PDE,
    Array,
    Boundary,
    Coordinates,
    Event,
    Grid,
    Jump,
    Obstacle,
    Problem,
    Profile,
    Quantity,
    checks,
)
from pdekit.problems.boundaries import Dirichlet
from pdekit.problems.contracts.dividends import CashDividend
from pdekit.problems.contracts.forward import dates_under, value_along_forward
from pdekit.problems.contracts.option import Option, refuse_two_factors, single_pde


@frozen
class Escrowed(Problem):
    """An option whose stock is its dividends' present value plus a risky rest.

    The model moves only the rest, and the nodes are its values; the solution is read at spots.
    Dividends after the maturity are left out.

    Attributes:
        option: An `Option` with one factor, no barrier, and only cash dividends. Its model's
            volatility is that of the risky rest.
    """

    option: Option = field(validator=checks.Instance(Option, "Option(...)"))

    def __attrs_post_init__(self) -> None:
        refuse_two_factors(self.option)
        are_cash = all(isinstance(dividend, CashDividend) for dividend in self.option.dividends)
        if self.option.barrier or not are_cash:
            raise ValueError(
                "option has a barrier or a proportional dividend; the escrowed model takes "
                "cash dividends only"
            )

    @property
    def scale(self) -> float | None:
        return self.option.scale

    def grid(self, intervals: int) -> Grid:
        return self.option.grid(intervals)

    def grid_around(self, spots: Array, intervals: int) -> Grid:
        return self.option.grid_around(self._risky_part(spots, 0.0), intervals)

    def _escrow(self, t: Quantity, due_from: Quantity) -> Array:
        """The value at calendar time t of the dividends from `due_from` to the maturity."""
        option = self.option
        total = np.zeros(np.shape(t))
        for dividend in option.dividends:
            if dividend.time <= option.maturity:
                amount = dividend.before(0.0)
                value = amount * option.model.discount(t, dividend.time)
                total = total + np.where(dividend.time >= due_from, value, 0.0)
        return total

    def spot(self, x: Quantity, t: Quantity) -> Quantity:
        """The spot at calendar time t in years: the risky rest x, plus the dividends to come."""
        return x + self._escrow(t, due_from=t)

    def _risky_part(self, spot: Quantity, t: Quantity) -> Quantity:
        rest = spot - self._escrow(t, due_from=0.0)
        checks.refuse(
            "spot",
            spot,
            np.asarray(rest < 0),
            "the dividends are worth more than that, which the escrowed model cannot "
            "price; use the plain Option",
        )
        return rest

    def _payoff(self, t: float) -> Profile:
        """What exercise at calendar time t pays, as a function of the risky rest."""
        payoff = self.option.payoff
        escrow = self._escrow(t, due_from=t)
        return Profile(lambda x: payoff(x + escrow), np.subtract(payoff.kinks, escrow))

    def _exercise_times(self) -> list[float]:
        """The option's own, and those of the dividends that it may be exercised just before."""
        option = self.option
        dates = set(option.exercise.times)
        for dividend in option.dividends:
            if option.exercise.start <= dividend.time <= option.maturity:
                dates.add(dividend.time)
        return sorted(dates)

    def _value_without_volatility(
        self, x: float, t: Array, exercise_times: list[float], terminal: Profile
    ) -> Array:
        """The value at calendar times t, if the risky rest followed its forward from x."""
        maturity = self.option.maturity
        now, dates = dates_under(self.option.model, t, [*exercise_times, maturity])
        for n, time in enumerate(exercise_times):
            ahead = dates[n].ahead | (time == maturity)
            dates[n] = dates[n]._replace(exercise=self._payoff(time), ahead=ahead)
        return value_along_forward(x, now, dates, terminal)

    def pose(self, nodes: Array) -> PDE:
        option = self.option
        pde = single_pde(evolve(option, dividends=()), nodes)
        exercise_times = self._exercise_times()

        def boundary(given: Boundary | None, x: float) -> Boundary:
            def far_value(t: Array) -> Array:
                return self._value_without_volatility(x, t, exercise_times, pde.terminal)

            return given or option.model.boundary(x) or Dirichlet(far_value)

        events = [Event(time) for time in option.model.stopping_times]
        events += [Event(t, Jump.at_least(self._payoff(t))) for t in exercise_times]
        obstacle = None
        if pde.obstacle:
            obstacle = Obstacle(
                payoff=lambda x, t: option.payoff(self.spot(x, t)),
                kinks=lambda t: self._payoff(t).kinks,
                start=option.exercise.start,
            )
        return evolve(
            pde,
            lower=boundary(option.lower, nodes[0]),
            upper=boundary(option.upper, nodes[-1]),
            events=events,
            obstacle=obstacle,
            coordinates=Coordinates(self._risky_part),
        )
