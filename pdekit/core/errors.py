"""What a solve raises or warns of, besides bad input."""


class ConvergenceError(ArithmeticError):
    """An iteration stopped short of its answer."""


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked for."""


class UnstableError(ValueError):
    """Too few steps for the scheme to be stable.

    Attributes:
        steps_needed: A number of steps that would do, or None if no number will.
    """

    steps_needed: int | None = None
