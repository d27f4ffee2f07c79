"""Models, payoffs, boundaries, exercise rights and closed forms."""

from pdekit.problems.barriers import Barrier, DoubleBarrier
from pdekit.problems.black_scholes import BlackScholes
from pdekit.problems.boundaries import Degenerate, Dirichlet, Neumann, Robin, ZeroGamma
from pdekit.problems.closed_forms import closed_form
from pdekit.problems.curves import PiecewiseConstant, PiecewiseLinear, VolatilityTable
from pdekit.problems.dividends import CashDividend, ProportionalDividend
from pdekit.problems.escrowed import Escrowed
from pdekit.problems.exercise import American, Bermudan, European
from pdekit.problems.log_price import LogPrice
from pdekit.problems.model import Model
from pdekit.problems.option import Option
from pdekit.problems.payoffs import AssetDigital, Call, Cash, CashDigital, CustomPayoff, Payoff, Put
from pdekit.problems.touch import no_touch, one_touch
from pdekit.problems.tree import binomial_tree

__all__ = [
    "American",
    "AssetDigital",
    "Barrier",
    "Bermudan",
    "BlackScholes",
    "Call",
    "Cash",
    "CashDigital",
    "CashDividend",
    "CustomPayoff",
    "Degenerate",
    "Dirichlet",
    "DoubleBarrier",
    "Escrowed",
    "European",
    "LogPrice",
    "Model",
    "Neumann",
    "Option",
    "Payoff",
    "PiecewiseConstant",
    "PiecewiseLinear",
    "ProportionalDividend",
    "Put",
    "Robin",
    "VolatilityTable",
    "ZeroGamma",
    "binomial_tree",
    "closed_form",
    "no_touch",
    "one_touch",
]
