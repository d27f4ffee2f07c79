"""An option posed in the logarithm of the spot."""

from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import (
    PDE,
    Array,
    Boundary,
    Coefficient,
    Coordinates,
    Domain,
    Dynamics,
    Equation,
    Event,
    Grid,
    Knots,
    Obstacle,
    Problem,
    Profile,
    SinhGrid,
    checks,
    evaluate,
)
from pdekit.problems.boundaries import Dirichlet
from pdekit.problems.contracts.option import Option, refuse_links, refuse_two_factors
from pdekit.problems.models.black_scholes import BlackScholes
from pdekit.problems.models.curves import integral, jump_times, knots_of


def _logarithm(grid: Grid) -> SinhGrid:
    assert isinstance(grid, SinhGrid)
    lower, upper, *points = np.log([grid.lower, grid.upper, *grid.points])
    return SinhGrid(lower, upper, grid.intervals, points, grid.width, through=np.log(grid.through))


@frozen
class LogPrice(Problem):
    """An option on nodes x = ln S, where Black–Scholes has constant coefficients.

    The solution is still read at spots. With `inflation` R, a number or a function of time, each
    node's spot grows as exp(x + ∫R dt); R = rate − dividend_yield − volatility² / 2 removes the
    drift. The option's own `lower` and `upper`, if given, are conditions in x.
    """

    option: Option = field(validator=checks.Instance(Option, "Option(...)"))
    inflation: Coefficient = field(default=0.0, validator=checks.Number(or_callable=True))

    def __attrs_post_init__(self) -> None:
        refuse_two_factors(self.option)
        refuse_links(self.option, "is in ln S")
        if self.option.model.lowest_spot < 0:
            raise ValueError(
                f"model is {self.option.model!r}, whose stock has no logarithm; drop LogPrice"
            )

    def spot(self, x: Any, t: Any) -> Any:
        """The spot at node x at calendar time t."""
        return np.exp(x + integral("inflation", self.inflation, 0.0, t))

    def state(self, spot: Any, t: Any) -> Any:
        """The x of a spot at calendar time t."""
        return np.log(spot) - integral("inflation", self.inflation, 0.0, t)

    @property
    def scale(self) -> float | None:
        return self.option.scale

    def grid(self, intervals: int) -> SinhGrid:
        return _logarithm(self.option.grid(intervals))

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        checks.Number(above=0).check("spot", float(spots.min()))
        return _logarithm(self.option.grid_around(spots, intervals))

    def _in_x(self, profile: Profile, t: float) -> Profile:
        return Profile(
            lambda x: profile(self.spot(x, t)), [self.state(k, t) for k in profile.kinks if k > 0]
        )

    def _equation(self, in_spot: Dynamics) -> Equation:
        if not isinstance(in_spot, Equation):
            raise ValueError(
                f"model is {self.option.model!r}, which LogPrice cannot restate; solve the "
                "option on a LogGrid"
            )

        def diffusion(x: Any, t: Any) -> Any:
            spot = self.spot(x, t)
            return in_spot.at(t).diffusion(spot) / spot**2

        def convection(x: Any, t: Any) -> Any:
            spot = self.spot(x, t)
            return (
                in_spot.at(t).convection(spot) / spot
                - diffusion(x, t)
                - evaluate("inflation", self.inflation, t)
            )

        def reaction(x: Any, t: Any) -> Any:
            return in_spot.at(t).reaction(self.spot(x, t))

        terms = diffusion, convection, reaction
        steady = self.inflation == 0 or (
            isinstance(self.option.model, BlackScholes) and not callable(self.inflation)
        )
        if steady and not in_spot.varies_in_time:
            return Equation(*(lambda x, term=term: term(x, 0.0) for term in terms))
        return Equation(*terms)

    def _event(self, event: Event) -> Event:
        jump, t = event.jump, event.time
        if jump is None:
            return event

        def in_x(value: Profile, nodes: Array) -> Profile:
            lowest = self.spot(nodes[0], t)
            slope = (value(nodes[1]) - value(nodes[0])) / (self.spot(nodes[1], t) - lowest)
            in_spot = Profile(  # linear in the spot below the grid, which a dividend can reach
                lambda spot: (
                    value(self.state(np.maximum(spot, lowest), t))
                    + slope * np.minimum(spot - lowest, 0)
                ),
                [self.spot(kink, t) for kink in value.kinks],
            )
            return self._in_x(jump(in_spot, self.spot(nodes, t)), t)

        return Event(t, in_x)

    def pose(self, nodes: Array) -> list[PDE]:
        checks.Number(at_most=700).check("the grid's highest ln S", nodes[-1])
        return [self._pose(part, nodes) for part in self.option.parts()]

    def _pose(self, option: Option, nodes: Array) -> PDE:
        pde = option.pose(np.exp(nodes))
        assert isinstance(pde, PDE)
        low, high, outside = pde.domain
        if self.inflation != 0 and pde.domain != Domain():
            raise ValueError(
                f"inflation is {self.inflation!r}, which would move the barrier; leave it at 0"
            )

        def end(own: Boundary | None, x: float) -> Boundary:
            if not low < np.exp(x) < high:
                return Dirichlet(outside)
            return own or option.payoff.boundary(
                lambda t: option.value_without_volatility(self.spot(x, t), t)
            )

        return PDE(
            self._equation(pde.equation),
            self._in_x(pde.terminal, pde.maturity),
            pde.maturity,
            end(option.lower, nodes[0]),
            end(option.upper, nodes[-1]),
            events=[*map(self._event, pde.events), *map(Event, jump_times(self.inflation))],
            obstacle=pde.obstacle
            and Obstacle(
                lambda x, t: option.payoff(self.spot(x, t)),
                lambda t: self._in_x(pde.terminal, t).kinks,
                pde.obstacle.start,
            ),
            domain=Domain(np.log(low) if low > 0 else -np.inf, np.log(high), outside),
            coordinates=Coordinates(self.state),
            knots=Knots(
                (*pde.knots.times, *knots_of(self).times),
                tuple(self.state(spot, 0.0) for spot in pde.knots.places if spot > 0),
            ),
            limits=(-np.inf, np.inf),
        )
