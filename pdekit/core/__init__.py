"""Grids, operators, steppers and boundaries, and the solve that combines them. No finance."""

from pdekit.core import checks
from pdekit.core.boundary import Boundary, Edge
from pdekit.core.complementarity import (
    BrennanSchwartz,
    ComplementaritySolver,
    PenaltyMethod,
    PolicyIteration,
    ProjectedSOR,
)
from pdekit.core.composite import Controlled, Coupled, Dynamics, equations_of
from pdekit.core.domain import Domain
from pdekit.core.engine.solution import Solution
from pdekit.core.engine.system import System, discretize
from pdekit.core.equation import Coefficients, Equation, Forcing, Stepwise
from pdekit.core.errors import AccuracyWarning, ConvergenceError, UnstableError
from pdekit.core.functions import Coefficient, Quantity, arity, evaluate, lone_argument
from pdekit.core.grid import Grid, LogGrid, SinhGrid, TensorGrid, UniformGrid
from pdekit.core.jump import Jump
from pdekit.core.link import linked
from pdekit.core.operator import Row, SpatialOperator, difference_weights
from pdekit.core.plane import PlaneObstacle, TwoFactorEquation, TwoFactorPDE, TwoFactorProblem
from pdekit.core.problem import PDE, Coordinates, Event, Knots, Obstacle, Problem, Surface
from pdekit.core.profile import Profile
from pdekit.core.setup import Setup
from pdekit.core.splitting import SplitStep, SplittingScheme
from pdekit.core.stepper import Step, TimeStepper
from pdekit.core.timeline import GradedSteps
from pdekit.kernels.jit import Array

__all__ = [
    "PDE",
    "AccuracyWarning",
    "Array",
    "Boundary",
    "BrennanSchwartz",
    "Coefficient",
    "Coefficients",
    "ComplementaritySolver",
    "Controlled",
    "ConvergenceError",
    "Coordinates",
    "Coupled",
    "Domain",
    "Dynamics",
    "Edge",
    "Equation",
    "Event",
    "Forcing",
    "GradedSteps",
    "Grid",
    "Jump",
    "Knots",
    "LogGrid",
    "Obstacle",
    "PenaltyMethod",
    "PlaneObstacle",
    "PolicyIteration",
    "Problem",
    "Profile",
    "ProjectedSOR",
    "Quantity",
    "Row",
    "Setup",
    "SinhGrid",
    "Solution",
    "SpatialOperator",
    "SplitStep",
    "SplittingScheme",
    "Step",
    "Stepwise",
    "Surface",
    "System",
    "TensorGrid",
    "TimeStepper",
    "TwoFactorEquation",
    "TwoFactorPDE",
    "TwoFactorProblem",
    "UniformGrid",
    "UnstableError",
    "arity",
    "checks",
    "difference_weights",
    "discretize",
    "equations_of",
    "evaluate",
    "linked",
    "lone_argument",
]
