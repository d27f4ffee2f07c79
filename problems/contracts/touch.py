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
    """An `Option` that pays cash if the stock reaches a level, which is watched continuously.

    Args:
        direction: "up" for a level above the spot, or "down" for one below.
        level: In units of the price.
        maturity: In years from today.
        model: How the stock moves.
        cash: The amount paid, in units of the price.
        paid_at: "hit" to pay at once, or "expiry" to pay at the maturity.
    """
    checks.OneOf("up", "down").check("direction", direction)
    checks.OneOf("hit", "expiry").check("paid_at", paid_at)
    if paid_at == "hit":
        barrier = Barrier(f"{direction}-and-out", level, rebate=cash)
        return Option(Cash(0.0), maturity, model, barrier=barrier)
    return Option(Cash(cash), maturity, model, barrier=Barrier(f"{direction}-and-in", level))


def no_touch(
    direction: str, level: float, maturity: float, model: Model, cash: float = 1.0
) -> Option:
    """An `Option` that pays cash at maturity, unless the stock has reached a level by then.

    Args:
        direction: "up" for a level above the spot, or "down" for one below.
        level: In units of the price. It is watched continuously.
        maturity: In years from today.
        model: How the stock moves.
        cash: The amount paid, in units of the price.
    """
    checks.OneOf("up", "down").check("direction", direction)
    return Option(Cash(cash), maturity, model, barrier=Barrier(f"{direction}-and-out", level))
