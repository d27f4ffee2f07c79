"""Small setups for the studies and their pictures."""

from attrs import evolve

from pdekit import Setup
from pdekit.schemes import TRBDF2, CentralDifference, ExplicitEuler
from tests.support.options import COARSE_GRID, PUT

SETUP = Setup(PUT, COARSE_GRID, CentralDifference(), TRBDF2(), 20)
EXPLICIT_SETUP = evolve(SETUP, stepper=ExplicitEuler())
