"""What a solve raises or warns of, besides bad input."""


class ConvergenceError(ArithmeticError):
    """An iteration stopped short of its answer."""


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked for."""


class UnstableError(ValueError):
    """Too few steps for a stable scheme. `steps_needed` is None if no number will do."""

    steps_needed: int | None = None
