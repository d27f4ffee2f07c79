"""Options on options."""

from collections.abc import Sequence

from attrs import evolve, field, frozen

from pdekit.core import (
    PDE,
    Array,
    Controlled,
    Event,
    Grid,
    Problem,
    Profile,
    Surface,
    checks,
    linked,
)
from pdekit.core.timeline import is_after
from pdekit.problems.contracts.linked_barriers import straightened
from pdekit.problems.contracts.option import Option, refuse_two_factors, single_pde
from pdekit.problems.contracts.payoffs import Cash, Payoff

_OPTION = checks.Instance(Option, "Option(...)")


def _check_underlying(name: str, option: Option, time_name: str, time: float) -> None:
    """Raise unless the option has one factor and no barrier, and lasts until that time."""
    refuse_two_factors(option)
    if option.barrier:
        raise ValueError(f"{name} has {option.barrier!r}; pass an option without a barrier")
    if is_after(time, option.maturity):
        raise ValueError(
            f"{time_name} is {time}, after the maturity of {name}, {option.maturity}; pass an "
            "earlier one"
        )


def _waiting(option: Option, pde: PDE, time: float, terminal: Profile) -> PDE:
    """Until that time the stock moves and pays as it does under the option, and no more happens."""
    paid = [dividend.event() for dividend in option.drops if is_after(time, dividend.time)]
    events = [*map(Event, option.model.stopping_times), *paid]
    return evolve(straightened(pde), terminal=terminal, maturity=time, events=events, obstacle=None)


@frozen
class Compound(Problem):
    """A European option on another option.

    Attributes:
        payoff: A function of the underlying option's value, such as `Call(5)`. A strike is in units
            of the price.
        maturity: When that is paid, in years from today. It is no later than the underlying's.
        underlying: An `Option` with one factor and no barrier.
    """

    payoff: Payoff = field(validator=checks.Instance(Payoff, "Call(strike=5)"))
    maturity: float = field(validator=checks.Number(above=0))
    underlying: Option = field(validator=_OPTION)

    def __attrs_post_init__(self) -> None:
        _check_underlying("underlying", self.underlying, "maturity", self.maturity)
        if isinstance(self.underlying.model.equation(), Controlled):
            raise ValueError(
                f"underlying is under {self.underlying.model!r}, which gives it a range of values "
                "and no single one to strike against; pass a model with one volatility"
            )

    @property
    def scale(self) -> float | None:
        return self.underlying.scale

    def grid(self, intervals: int) -> Grid:
        return self.underlying.grid(intervals)

    def grid_around(self, spots: Array, intervals: int) -> Grid:
        return self.underlying.grid_around(spots, intervals)

    def _kinks(self, value: Profile, nodes: Array) -> Sequence[float]:
        """The underlying value's own kinks, and the spots at which it meets one of the strikes."""
        kinks = list(value.kinks)
        for strike in self.payoff.kinks:
            kinks += value.maximum(Profile(Cash(strike)), nodes).kinks
        return kinks

    def pose(self, nodes: Array) -> PDE:
        underlying = single_pde(self.underlying, nodes)

        def pose(surface: Surface) -> PDE:
            value = surface.at(self.maturity)
            terminal = Profile(lambda spot: self.payoff(value(spot)), self._kinks(value, nodes))
            return _waiting(self.underlying, underlying, self.maturity, terminal)

        return linked(pose, underlying)


@frozen
class Chooser(Problem):
    """The holder keeps the better of two options on one stock.

    Attributes:
        choice_time: When the holder chooses, in years from today. It is no later than either
            maturity.
        first: An `Option` with one factor and no barrier.
        second: Another, with the same model and dividends.
    """

    choice_time: float = field(validator=checks.Number(above=0))
    first: Option = field(validator=_OPTION)
    second: Option = field(validator=_OPTION)

    def __attrs_post_init__(self) -> None:
        _check_underlying("first", self.first, "choice_time", self.choice_time)
        _check_underlying("second", self.second, "choice_time", self.choice_time)
        for name in ("model", "dividends"):
            if getattr(self.first, name) != getattr(self.second, name):
                raise ValueError(
                    f"second has the {name} {getattr(self.second, name)!r}, and first has "
                    f"{getattr(self.first, name)!r}; they are on one stock, so pass the same"
                )

    @property
    def _both(self) -> Option:
        """An option whose grid suits the two."""
        longer = max(self.first, self.second, key=lambda option: option.maturity)
        return evolve(longer, payoff=self.first.payoff + self.second.payoff)

    @property
    def scale(self) -> float | None:
        return self.first.scale or self.second.scale

    def grid(self, intervals: int) -> Grid:
        return self._both.grid(intervals)

    def grid_around(self, spots: Array, intervals: int) -> Grid:
        return self._both.grid_around(spots, intervals)

    def pose(self, nodes: Array) -> PDE:
        first = single_pde(self.first, nodes)
        second = single_pde(self.second, nodes)
        time = self.choice_time

        def pose(one: Surface, other: Surface) -> PDE:
            better = one.at(time).maximum(other.at(time), nodes)
            return _waiting(self.first, first, time, better)

        return linked(pose, first, second)
