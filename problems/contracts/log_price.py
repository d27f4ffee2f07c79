"""An option posed in the logarithm of the spot."""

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
    Quantity,
    SinhGrid,
    checks,
    evaluate,
)
from pdekit.problems.boundaries import Dirichlet
from pdekit.problems.contracts.option import Option, refuse_links, refuse_two_factors, single_pde
from pdekit.problems.models.black_scholes import BlackScholes
from pdekit.problems.models.curves import integral, jump_times, knots_of

HIGHEST_LOG = 700  # of a spot. A little above it, exp overflows


def _logarithm(grid: Grid) -> SinhGrid:
    """The grid in ln S, from an option's grid in S."""
    assert isinstance(grid, SinhGrid)
    lower, upper, *points = np.log([grid.lower, grid.upper, *grid.points])
    return SinhGrid(lower, upper, grid.intervals, points, grid.width, through=np.log(grid.through))


@frozen
class LogPrice(Problem):
    """An option on nodes x = ln S, where Black–Scholes has constant coefficients.

    The solution is still read at spots.

    Attributes:
        option: An `Option` with one factor. Its own `lower` and `upper`, if given, are conditions
            in x.
        inflation: A rate R, continuous and per year: a number, or a function of calendar time in
            years. Each node's spot grows as exp(x + ∫R dt). With R = rate − dividend_yield −
            volatility² / 2, the equation has no drift.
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

    def spot(self, x: Quantity, t: Quantity) -> Quantity:
        """The spot that the node x stands for at calendar time t, in years: exp(x + ∫R dt)."""
        return np.exp(x + integral("inflation", self.inflation, 0.0, t))

    def state(self, spot: Quantity, t: Quantity) -> Quantity:
        """The x that stands for a spot at calendar time t, in years: ln S − ∫R dt."""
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
        """A function of the spot at calendar time t, as one of x."""
        kinks = [self.state(kink, t) for kink in profile.kinks if kink > 0]
        return Profile(lambda x: profile(self.spot(x, t)), kinks)

    def _in_spot(self, profile: Profile, nodes: Array, t: float) -> Profile:
        """The reverse. Below the grid, which a dividend can reach, it is linear in the spot."""
        lowest = self.spot(nodes[0], t)
        slope = (profile(nodes[1]) - profile(nodes[0])) / (self.spot(nodes[1], t) - lowest)

        def value(spot: Array) -> Quantity:
            on_grid = profile(self.state(np.maximum(spot, lowest), t))
            return on_grid + slope * np.minimum(spot - lowest, 0)

        return Profile(value, [self.spot(kink, t) for kink in profile.kinks])

    def _equation(self, in_spot: Dynamics) -> Equation:
        if not isinstance(in_spot, Equation):
            raise ValueError(
                f"model is {self.option.model!r}, which LogPrice cannot restate; solve the "
                "option on a LogGrid"
            )

        def diffusion(x: Quantity, t: Quantity) -> Quantity:
            spot = self.spot(x, t)
            return in_spot.at(t).diffusion(spot) / spot**2

        def convection(x: Quantity, t: Quantity) -> Quantity:
            spot = self.spot(x, t)
            drift = in_spot.at(t).convection(spot) / spot
            return drift - diffusion(x, t) - evaluate("inflation", self.inflation, t)

        def reaction(x: Quantity, t: Quantity) -> Quantity:
            return in_spot.at(t).reaction(self.spot(x, t))

        # Black–Scholes is the same at every x, so nodes that move steadily see no change.
        is_black_scholes = isinstance(self.option.model, BlackScholes)
        is_steady = self.inflation == 0 or (is_black_scholes and not callable(self.inflation))
        if is_steady and not in_spot.varies_in_time:
            return Equation(
                lambda x: diffusion(x, 0.0),
                lambda x: convection(x, 0.0),
                lambda x: reaction(x, 0.0),
            )
        return Equation(diffusion, convection, reaction)

    def _event(self, event: Event) -> Event:
        """An event whose jump acts on functions of the spot, as one on functions of x."""
        jump, t = event.jump, event.time
        if jump is None:
            return event

        def jump_in_x(value: Profile, nodes: Array) -> Profile:
            after = self._in_spot(value, nodes, t)
            before = jump(after, self.spot(nodes, t))
            return self._in_x(before, t)

        return Event(t, jump_in_x)

    def pose(self, nodes: Array) -> list[PDE]:
        checks.Number(at_most=HIGHEST_LOG).check("the grid's highest ln S", nodes[-1])
        return [self._pose(part, nodes) for part in self.option.parts()]

    def _obstacle(self, option: Option, pde: PDE) -> Obstacle | None:
        """The obstacle of the option's PDE, in x."""
        if pde.obstacle is None:
            return None
        return Obstacle(
            payoff=lambda x, t: option.payoff(self.spot(x, t)),
            kinks=lambda t: self._in_x(pde.terminal, t).kinks,
            start=pde.obstacle.start,
        )

    def _knots(self, in_spot: Knots) -> Knots:
        """Those knots in x, with the inflation's own."""
        times = (*in_spot.times, *knots_of(self).times)
        places = tuple(self.state(spot, 0.0) for spot in in_spot.places if spot > 0)
        return Knots(times, places)

    def _pose(self, option: Option, nodes: Array) -> PDE:
        pde = single_pde(option, np.exp(nodes))
        low, high, outside = pde.domain
        if self.inflation != 0 and pde.domain != Domain():
            raise ValueError(
                f"inflation is {self.inflation!r}, which would move the barrier; leave it at 0"
            )

        def boundary(given: Boundary | None, x: float) -> Boundary:
            if not low < np.exp(x) < high:
                return Dirichlet(outside)
            return given or option.payoff.boundary(
                lambda t: option.value_without_volatility(self.spot(x, t), t)
            )

        events = [self._event(event) for event in pde.events]
        events += [Event(time) for time in jump_times(self.inflation)]
        return PDE(
            self._equation(pde.equation),
            self._in_x(pde.terminal, pde.maturity),
            pde.maturity,
            boundary(option.lower, nodes[0]),
            boundary(option.upper, nodes[-1]),
            events=events,
            obstacle=self._obstacle(option, pde),
            domain=Domain(np.log(low) if low > 0 else -np.inf, np.log(high), outside),
            coordinates=Coordinates(self.state),
            knots=self._knots(pde.knots),
            limits=(-np.inf, np.inf),
        )
