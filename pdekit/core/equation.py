"""The equation V_τ = a V_SS + b V_S + c V + f, where τ is the time to maturity."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import field, frozen

from pdekit.core.checks import Number, require_not_negative
from pdekit.core.functions import (
    Coefficient,
    Quantity,
    arity,
    differentiate,
    evaluate,
    lone_argument,
)
from pdekit.kernels.jit import Array

Term = Callable[[Quantity], Quantity]  # a coefficient at one moment, as a function of S

DIFFERENCE_STEP = 1e-3  # of max(|S|, 1): the spacing at which a `Forcing` is differentiated


class TiedStep(NamedTuple):
    """The step that an operator tied to time is assembled for."""

    equation: "Equation"  # at all times, so that the operator can average it over the step
    middle: Quantity  # the calendar time of the step's middle, in years
    size: Quantity  # its length, in years


@frozen
class Forcing:
    """A source in three parts: f = plain + ∂gradient/∂S + ∂²curvature/∂S².

    Each is a number, a function of S, or a function of S and calendar time t in years. An
    operator may difference the parts with its own weights.

    Attributes:
        plain: In units of V per year.
        gradient: In units of V · S per year.
        curvature: In units of V · S² per year.
    """

    plain: Coefficient = 0.0
    gradient: Coefficient = 0.0
    curvature: Coefficient = 0.0

    @property
    def parts(self) -> tuple[Coefficient, Coefficient, Coefficient]:
        """(plain, gradient, curvature), so that part n is differentiated n times."""
        return self.plain, self.gradient, self.curvature

    def __call__(self, spot: Quantity, t: Quantity) -> Quantity:
        """The whole source f at those spots and calendar times."""
        step = DIFFERENCE_STEP * np.maximum(abs(spot), 1)
        plain = Equation.term(self.plain, spot, t)
        _, slope, _ = differentiate(partial(Equation.term, self.gradient, t=t), spot, step)
        _, _, curvature = differentiate(partial(Equation.term, self.curvature, t=t), spot, step)
        return plain + slope + curvature


@frozen
class Stepwise:
    """A coefficient of (S, t) that changes with t only at some times.

    If the problem stops at each of them, its matrices are assembled once between stops.

    Attributes:
        function: The coefficient, as a function of S and calendar time t in years.
        times: The calendar times at which it changes, in years.
    """

    function: Callable[[Quantity, Quantity], Quantity]
    times: Sequence[float]

    def __call__(self, spot: Quantity, t: Quantity) -> Quantity:
        return self.function(spot, t)


@frozen
class Coefficients:
    """An equation at one moment, as an operator sees it: a, b, c and f as functions of S.

    They return arrays during a solve and symbols during a proof.

    Attributes:
        diffusion: a(S), in units of S² per year.
        convection: b(S), in units of S per year.
        reaction: c(S), per year.
        source: f(S), in units of V per year.
        geometric: Whether S is a positive price, whose diffusion vanishes like S² at zero.
        span: For an operator tied to time, the step that is being taken: the whole `equation`,
            the calendar time of the step's `middle`, and its `size`, both in years. Otherwise None.
    """

    diffusion: Term
    convection: Term
    reaction: Term
    source: Term
    geometric: bool = False
    span: TiedStep | None = None


@frozen
class Equation:
    """V_τ = diffusion · V_SS + convection · V_S + reaction · V + source.

    τ is the time to maturity, in years. Each coefficient is a number, a function of S, or a
    function of S and calendar time t, in years from today.

    Attributes:
        diffusion: a ≥ 0, in units of S² per year. Under Black–Scholes it is σ² S² / 2.
        convection: b, in units of S per year. Under Black–Scholes it is (r − q) S.
        reaction: c, per year. It is minus the rate of discounting, so 5% is −0.05.
        source: f, in units of V per year. It may be a `Forcing`.
        geometric: Declares that S is a positive price and that the diffusion vanishes like S² at
            zero. An operator may fit its weights to that.
    """

    diffusion: Coefficient = field(validator=Number(at_least=0, or_callable=True))
    convection: Coefficient = field(default=0.0, validator=Number(or_callable=True))
    reaction: Coefficient = field(default=0.0, validator=Number(or_callable=True))
    source: Coefficient = field(default=0.0, validator=Number(or_callable=True))
    geometric: bool = field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name in ("diffusion", "convection", "reaction", "source"):
            if lone_argument(getattr(self, name)) in ("t", "time", "tau"):
                raise ValueError(
                    f"{name} is a function of time alone, but a lone argument is S; write "
                    "it as a function of (S, t)"
                )

    @property
    def varies_in_time(self) -> bool:
        """Whether the diffusion, the convection or the reaction is a function of (S, t)."""
        return any(arity(term) > 1 for term in (self.diffusion, self.convection, self.reaction))

    @property
    def has_source(self) -> bool:
        """Whether the source is anything but the number zero."""
        return callable(self.source) or self.source != 0

    @staticmethod
    def term(function: Coefficient, spot: Quantity, t: Quantity) -> Quantity:
        """A source, or a part of a `Forcing`, at those spots and at calendar times t in years."""
        return evaluate("source", function, spot, t)

    def at(self, t: Quantity, step: Quantity = None) -> Coefficients:
        """The coefficients at one moment, as functions of S.

        Args:
            t: The calendar time in years, or a column of such times.
            step: For an operator tied to time, the length in years of the step whose middle is t.
        """

        def diffusion(spot: Quantity) -> Array:
            values = evaluate("diffusion", self.diffusion, spot, t)
            require_not_negative("diffusion", values)
            return values

        return Coefficients(
            diffusion=diffusion,
            convection=lambda spot: evaluate("convection", self.convection, spot, t),
            reaction=lambda spot: evaluate("reaction", self.reaction, spot, t),
            source=lambda spot: evaluate("source", self.source, spot, t),
            geometric=self.geometric,
            span=None if step is None else TiedStep(self, t, step),
        )
