"""Models, payoffs, boundaries, exercise rights and closed forms."""

from pdekit.problems.asian import Asian
from pdekit.problems.barriers import Barrier, DoubleBarrier
from pdekit.problems.black_scholes import BlackScholes
from pdekit.problems.boundaries import Degenerate, Dirichlet, Neumann, Robin, ZeroGamma
from pdekit.problems.cev import CEV
from pdekit.problems.closed_forms import closed_form
from pdekit.problems.cox_ingersoll_ross import BondOption, CoxIngersollRoss, ZeroCouponBond
from pdekit.problems.curves import PiecewiseConstant, PiecewiseLinear, VolatilityTable
from pdekit.problems.dividends import CashDividend, ProportionalDividend
from pdekit.problems.escrowed import Escrowed
from pdekit.problems.exercise import American, Bermudan, European
from pdekit.problems.jumps import Kou, Merton
from pdekit.problems.log_price import LogPrice
from pdekit.problems.lookback import Lookback
from pdekit.problems.model import Model
from pdekit.problems.option import Option
from pdekit.problems.payoffs import AssetDigital, Call, Cash, CashDigital, CustomPayoff, Payoff, Put
from pdekit.problems.regime_switching import RegimeSwitching
from pdekit.problems.touch import no_touch, one_touch
from pdekit.problems.tree import binomial_tree
from pdekit.problems.uncertain_volatility import UncertainVolatility

__all__ = [
    "CEV",
    "American",
    "Asian",
    "AssetDigital",
    "Barrier",
    "Bermudan",
    "BlackScholes",
    "BondOption",
    "Call",
    "Cash",
    "CashDigital",
    "CashDividend",
    "CoxIngersollRoss",
    "CustomPayoff",
    "Degenerate",
    "Dirichlet",
    "DoubleBarrier",
    "Escrowed",
    "European",
    "Kou",
    "LogPrice",
    "Lookback",
    "Merton",
    "Model",
    "Neumann",
    "Option",
    "Payoff",
    "PiecewiseConstant",
    "PiecewiseLinear",
    "ProportionalDividend",
    "Put",
    "RegimeSwitching",
    "Robin",
    "UncertainVolatility",
    "VolatilityTable",
    "ZeroCouponBond",
    "ZeroGamma",
    "binomial_tree",
    "closed_form",
    "no_touch",
    "one_touch",
]
