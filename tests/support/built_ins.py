"""The built-in schemes, to run a test on each."""

from pdekit import SpatialOperator, TimeStepper
from pdekit.studies.comparison import built_in

OPERATORS = built_in(SpatialOperator)
ACCURATE_OPERATORS = [operator for operator in OPERATORS if operator.order >= 2]
STEPPERS = built_in(TimeStepper)
