"""When the holder may exercise."""

from attrs import frozen


class Exercise:
    """The dates on which the payoff can be taken."""


@frozen
class European(Exercise):
    """At maturity only."""
