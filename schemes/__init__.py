"""Spatial operators and time steppers. Any operator pairs with any stepper."""

from pdekit.schemes.bdf2 import BDF2
from pdekit.schemes.bdf3 import BDF3
from pdekit.schemes.central_difference import CentralDifference
from pdekit.schemes.compact_difference import CompactDifference
from pdekit.schemes.craig_sneyd import CraigSneyd, ModifiedCraigSneyd
from pdekit.schemes.douglas import Douglas
from pdekit.schemes.exponential_fitting import ExponentialFitting
from pdekit.schemes.fitted_finite_volume import FittedFiniteVolume
from pdekit.schemes.hundsdorfer_verwer import HundsdorferVerwer
from pdekit.schemes.keller_box import KellerBox
from pdekit.schemes.linear_finite_elements import LinearFiniteElements
from pdekit.schemes.rannacher import Rannacher
from pdekit.schemes.runge_kutta_legendre import RungeKuttaLegendre
from pdekit.schemes.sdirk3 import SDIRK3
from pdekit.schemes.smith_compact import SmithCompact
from pdekit.schemes.theta_method import CrankNicolson, ExplicitEuler, ImplicitEuler, ThetaMethod
from pdekit.schemes.trbdf2 import TRBDF2
from pdekit.schemes.upwind import Upwind

__all__ = [
    "BDF2",
    "BDF3",
    "SDIRK3",
    "TRBDF2",
    "CentralDifference",
    "CompactDifference",
    "CraigSneyd",
    "CrankNicolson",
    "Douglas",
    "ExplicitEuler",
    "ExponentialFitting",
    "FittedFiniteVolume",
    "HundsdorferVerwer",
    "ImplicitEuler",
    "KellerBox",
    "LinearFiniteElements",
    "ModifiedCraigSneyd",
    "Rannacher",
    "RungeKuttaLegendre",
    "SmithCompact",
    "ThetaMethod",
    "Upwind",
]
