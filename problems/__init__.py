"""Models, payoffs, boundaries, exercise rights and closed forms."""

from pdekit.problems.black_scholes import BlackScholes
from pdekit.problems.boundaries import Degenerate, Dirichlet, Neumann, Robin, ZeroGamma
from pdekit.problems.closed_forms import closed_form
from pdekit.problems.curves import PiecewiseConstant, PiecewiseLinear, VolatilityTable
from pdekit.problems.exercise import American, European
from pdekit.problems.log_price import LogPrice
from pdekit.problems.model import Model
from pdekit.problems.option import Option
from pdekit.problems.payoffs import Call, Payoff, Put
from pdekit.problems.tree import binomial_tree

__all__ = [
    "American",
    "BlackScholes",
    "Call",
    "Degenerate",
    "Dirichlet",
    "European",
    "LogPrice",
    "Model",
    "Neumann",
    "Option",
    "Payoff",
    "PiecewiseConstant",
    "PiecewiseLinear",
    "Put",
    "Robin",
    "VolatilityTable",
    "ZeroGamma",
    "binomial_tree",
    "closed_form",
]
