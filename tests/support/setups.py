"""Small setups for the studies and their pictures."""

from attrs import evolve

from pdekit import Setup, UniformGrid
from pdekit.schemes import TRBDF2, CentralDifference, ExplicitEuler
from tests.support.options import PUT

SETUP = Setup(PUT, UniformGrid(0, 300, 60), CentralDifference(), TRBDF2(), 20)
EXPLICIT_SETUP = evolve(SETUP, stepper=ExplicitEuler())
