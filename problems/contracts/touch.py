"""Bets on whether a level is reached, as barrier options on cash."""

from pdekit.core import checks
from pdekit.problems.contracts.barriers import Barrier
from pdekit.problems.contracts.option import Option
from pdekit.problems.contracts.payoffs import Cash
from pdekit.problems.models.model import Model


def one_touch(
    direction: str,
    level: float,
    maturity: float,
    model: Model,
    cash: float = 1.0,
    paid_at: str = "hit",
) -> Option:
    """Pays `cash` if the stock gets "up" or "down" to `level`: at the "hit", or at "expiry"."""
    checks.OneOf("up", "down").check("direction", direction)
    checks.OneOf("hit", "expiry").check("paid_at", paid_at)
    if paid_at == "hit":
        return Option(
            Cash(0.0), maturity, model, barrier=Barrier(f"{direction}-and-out", level, cash)
        )
    return Option(Cash(cash), maturity, model, barrier=Barrier(f"{direction}-and-in", level))


def no_touch(
    direction: str, level: float, maturity: float, model: Model, cash: float = 1.0
) -> Option:
    """Pays `cash` at expiry unless the stock gets "up" or "down" to `level`."""
    checks.OneOf("up", "down").check("direction", direction)
    return Option(Cash(cash), maturity, model, barrier=Barrier(f"{direction}-and-out", level))
