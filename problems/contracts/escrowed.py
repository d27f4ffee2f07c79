"""The escrowed model of cash dividends."""

from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from pdekit.core import (
    PDE,
    Array,
    Coordinates,
    Event,
    Jump,
    Obstacle,
    Problem,
    Profile,
    checks,
)
from pdekit.problems.boundaries import Dirichlet
from pdekit.problems.contracts.dividends import CashDividend
from pdekit.problems.contracts.forward import dates_under, value_along_forward
from pdekit.problems.contracts.option import Option, refuse_two_factors


@frozen
class Escrowed(Problem):
    """An option whose stock is its dividends' present value plus a risky rest.

    The model moves only the rest, and the nodes are its values; the solution is read at spots.
    Dividends after the maturity are left out.
    """

    option: Option = field(validator=checks.Instance(Option, "Option(...)"))

    def __attrs_post_init__(self) -> None:
        refuse_two_factors(self.option)
        if self.option.barrier or not all(
            isinstance(d, CashDividend) for d in self.option.dividends
        ):
            raise ValueError(
                "option has a barrier or a proportional dividend; the escrowed model takes "
                "cash dividends only"
            )

    @property
    def scale(self) -> float | None:
        return self.option.scale

    def grid(self, intervals: int) -> Any:
        return self.option.grid(intervals)

    def grid_around(self, spots: Array, intervals: int) -> Any:
        return self.option.grid_around(self._risky_part(spots, 0.0), intervals)

    def _escrow(self, t: Any, after: Any) -> Any:
        """The value at t of the dividends due from `after` on."""
        option = self.option
        due = (d for d in option.dividends if d.time <= option.maturity)
        return sum(
            (d.before(0.0) * option.model.discount(t, d.time) * (d.time >= after) for d in due),
            np.zeros(np.shape(t)),
        )

    def spot(self, x: Any, t: Any) -> Any:
        """The spot at node x at calendar time t."""
        return x + self._escrow(t, t)

    def _risky_part(self, spot: Any, t: Any) -> Any:
        rest = spot - self._escrow(t, 0.0)
        checks.refuse(
            "spot",
            spot,
            np.asarray(rest < 0),
            "the dividends are worth more than that, which the escrowed model cannot "
            "price; use the plain Option",
        )
        return rest

    def _payoff(self, t: float) -> Profile:
        payoff, escrow = self.option.payoff, self._escrow(t, t)
        return Profile(lambda x: payoff(x + escrow), np.subtract(payoff.kinks, escrow))

    def pose(self, nodes: Array) -> PDE:
        option = self.option
        exercise, model, maturity = option.exercise, option.model, option.maturity
        pde = evolve(option, dividends=()).pose(nodes)
        assert isinstance(pde, PDE)
        chances = sorted(
            {
                *exercise.times,
                *(d.time for d in option.dividends if exercise.start <= d.time <= maturity),
            }
        )

        def far_value(x: float, t: Any) -> Any:
            now, dates = dates_under(model, t, [*chances, maturity])
            for n, chance in enumerate(chances):
                dates[n] = dates[n]._replace(
                    exercise=self._payoff(chance), ahead=dates[n].ahead | (chance == maturity)
                )
            return value_along_forward(x, now, dates, pde.terminal)

        def exercise_at(date: float) -> Event:
            return Event(date, Jump.at_least(self._payoff(date)))

        return evolve(
            pde,
            lower=option.lower
            or model.boundary(nodes[0])
            or Dirichlet(lambda t: far_value(nodes[0], t)),
            upper=option.upper
            or model.boundary(nodes[-1])
            or Dirichlet(lambda t: far_value(nodes[-1], t)),
            events=[*map(Event, model.stopping_times), *map(exercise_at, chances)],
            obstacle=pde.obstacle
            and Obstacle(
                lambda x, t: option.payoff(self.spot(x, t)),
                lambda t: self._payoff(t).kinks,
                exercise.start,
            ),
            coordinates=Coordinates(self._risky_part),
        )
