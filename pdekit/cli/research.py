"""The commands that study schemes."""

from typing import Annotated

import typer

from pdekit.core import checks
from pdekit.problems import BlackScholes, Call, Option, Put


def compare(
    kind: Annotated[str, typer.Option(help="call or put.")] = "call",
    spot: float = 100.0,
    strike: float = 100.0,
    maturity: Annotated[float, typer.Option(help="In years.")] = 1.0,
    rate: Annotated[float, typer.Option(help="Continuous; 5% is 0.05.")] = 0.05,
    volatility: Annotated[float, typer.Option(help="20% is 0.2.")] = 0.2,
    dividend_yield: float = 0.0,
    intervals: int = 200,
    steps: int = 200,
) -> None:
    """Price one European option by every operator and stepper, beside the closed form."""
    from pdekit import studies

    checks.OneOf("call", "put").check("--kind", kind)
    payoff = Call(strike) if kind == "call" else Put(strike)
    option = Option(payoff, maturity, BlackScholes(rate, volatility, dividend_yield))
    print(studies.compare(option, spot, intervals, steps))
