"""Models, payoffs, boundaries, exercise rights and closed forms."""

from pdekit.problems.boundaries import Degenerate, Dirichlet, Neumann, Robin, Straight, ZeroGamma
from pdekit.problems.closed_forms import closed_form
from pdekit.problems.contracts.asian import Asian
from pdekit.problems.contracts.barriers import Barrier, DoubleBarrier
from pdekit.problems.contracts.bonds import BondOption, CouponBond, ZeroCouponBond
from pdekit.problems.contracts.compound import Chooser, Compound
from pdekit.problems.contracts.convertible import Convertible
from pdekit.problems.contracts.dividends import CashDividend, ProportionalDividend
from pdekit.problems.contracts.escrowed import Escrowed
from pdekit.problems.contracts.exercise import American, Bermudan, European
from pdekit.problems.contracts.log_price import LogPrice
from pdekit.problems.contracts.lookback import Lookback
from pdekit.problems.contracts.option import Option
from pdekit.problems.contracts.payoffs import (
    AssetDigital,
    Call,
    Cash,
    CashDigital,
    CustomPayoff,
    Payoff,
    Put,
)
from pdekit.problems.contracts.touch import no_touch, one_touch
from pdekit.problems.contracts.two_assets import Basket, BestOf, TwoAssetOption, WorstOf
from pdekit.problems.models.bachelier import Bachelier
from pdekit.problems.models.black_scholes import BlackScholes
from pdekit.problems.models.cev import CEV
from pdekit.problems.models.cox_ingersoll_ross import CoxIngersollRoss
from pdekit.problems.models.curves import PiecewiseConstant, PiecewiseLinear
from pdekit.problems.models.heston import Bates, Heston
from pdekit.problems.models.jumps import Kou, Merton
from pdekit.problems.models.model import Model
from pdekit.problems.models.regime_switching import RegimeSwitching
from pdekit.problems.models.short_rates import HullWhite, Vasicek
from pdekit.problems.models.surfaces import VolatilitySpline, VolatilityTable
from pdekit.problems.models.two_factor import Factor, TwoAssets, TwoFactorModel
from pdekit.problems.models.uncertain_volatility import UncertainVolatility
from pdekit.problems.tree import binomial_tree

__all__ = [
    "CEV",
    "American",
    "Asian",
    "AssetDigital",
    "Bachelier",
    "Barrier",
    "Basket",
    "Bates",
    "Bermudan",
    "BestOf",
    "BlackScholes",
    "BondOption",
    "Call",
    "Cash",
    "CashDigital",
    "CashDividend",
    "Chooser",
    "Compound",
    "Convertible",
    "CouponBond",
    "CoxIngersollRoss",
    "CustomPayoff",
    "Degenerate",
    "Dirichlet",
    "DoubleBarrier",
    "Escrowed",
    "European",
    "Factor",
    "Heston",
    "HullWhite",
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
    "Straight",
    "TwoAssetOption",
    "TwoAssets",
    "TwoFactorModel",
    "UncertainVolatility",
    "Vasicek",
    "VolatilitySpline",
    "VolatilityTable",
    "WorstOf",
    "ZeroCouponBond",
    "ZeroGamma",
    "binomial_tree",
    "closed_form",
    "no_touch",
    "one_touch",
]
