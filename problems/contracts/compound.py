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
from pdekit.problems.contracts.option import Option, refuse_two_factors
from pdekit.problems.contracts.payoffs import Cash, Payoff

_OPTION = checks.Instance(Option, "Option(...)")


def _check_underlying(name: str, option: Option, time_name: str, time: float) -> None:
    refuse_two_factors(option)
    if option.barrier:
        raise ValueError(f"{name} has {option.barrier!r}; pass an option without a barrier")
    if is_after(time, option.maturity):
        raise ValueError(
            f"{time_name} is {time}, after the maturity of {name}, {option.maturity}; pass an "
            "earlier one"
        )


def _posed(option: Option, nodes: Array) -> PDE:
    pde = option.pose(nodes)
    assert isinstance(pde, PDE)
    return pde


def _waiting(option: Option, pde: PDE, time: float, terminal: Profile) -> PDE:
    """Until that time the stock moves and pays as it does under the option, and no more happens."""
    paid = [dividend.event() for dividend in option.drops if is_after(time, dividend.time)]
    events = [*map(Event, option.model.stopping_times), *paid]
    return evolve(straightened(pde), terminal=terminal, maturity=time, events=events, obstacle=None)


@frozen
class Compound(Problem):
    """A `payoff` of the value of the `underlying` option, at an earlier `maturity`."""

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
        """Where the option's value meets one of the payoff's."""
        levels = (Profile(Cash(level)) for level in self.payoff.kinks)
        return [*value.kinks, *(x for level in levels for x in value.maximum(level, nodes).kinks)]

    def pose(self, nodes: Array) -> PDE:
        underlying = _posed(self.underlying, nodes)

        def pose(surface: Surface) -> PDE:
            value = surface.at(self.maturity)
            terminal = Profile(lambda spot: self.payoff(value(spot)), self._kinks(value, nodes))
            return _waiting(self.underlying, underlying, self.maturity, terminal)

        return linked(pose, underlying)


@frozen
class Chooser(Problem):
    """At `choice_time`, the holder keeps the better of two options on one stock."""

    choice_time: float = field(validator=checks.Number(above=0))
    first: Option = field(validator=_OPTION)
    second: Option = field(validator=_OPTION)

    def __attrs_post_init__(self) -> None:
        for name in ("first", "second"):
            _check_underlying(name, getattr(self, name), "choice_time", self.choice_time)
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
        first = _posed(self.first, nodes)
        second = _posed(self.second, nodes)
        time = self.choice_time

        def pose(one: Surface, other: Surface) -> PDE:
            return _waiting(self.first, first, time, one.at(time).maximum(other.at(time), nodes))

        return linked(pose, first, second)
