"""Spatial operators and time steppers. Any operator pairs with any stepper."""

from pdekit.schemes.bdf2 import BDF2
from pdekit.schemes.central_difference import CentralDifference
from pdekit.schemes.compact_difference import CompactDifference
from pdekit.schemes.fitted_finite_volume import FittedFiniteVolume
from pdekit.schemes.keller_box import KellerBox
from pdekit.schemes.rannacher import Rannacher
from pdekit.schemes.smith_compact import SmithCompact
from pdekit.schemes.theta_method import CrankNicolson, ExplicitEuler, ImplicitEuler, ThetaMethod
from pdekit.schemes.trbdf2 import TRBDF2

__all__ = [
    "BDF2",
    "TRBDF2",
    "CentralDifference",
    "CompactDifference",
    "CrankNicolson",
    "ExplicitEuler",
    "FittedFiniteVolume",
    "ImplicitEuler",
    "KellerBox",
    "Rannacher",
    "SmithCompact",
    "ThetaMethod",
]
