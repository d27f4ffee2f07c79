"""The equation V_τ = a V_SS + b V_S + c V + f, where τ is the time to maturity."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen

from pdekit.core.checks import Number
from pdekit.core.functions import Coefficient, arity, differentiate, evaluate, lone_argument

Term = Callable[[Any], Any]


class Span(NamedTuple):
    """The step that an operator tied to time is assembled for."""

    equation: "Equation"
    middle: Any  # in calendar time
    size: Any


@frozen
class Forcing:
    """A source in three parts, plain + ∂gradient/∂S + ∂²curvature/∂S², each a function of (S, t).

    An operator may difference the parts with its own weights.
    """

    plain: Coefficient = 0.0
    gradient: Coefficient = 0.0
    curvature: Coefficient = 0.0

    @property
    def parts(self) -> tuple[Coefficient, Coefficient, Coefficient]:
        """The three, by how often each is differentiated."""
        return self.plain, self.gradient, self.curvature

    def __call__(self, spot: Any, t: Any) -> Any:
        step = 1e-3 * np.maximum(abs(spot), 1)
        return sum(
            differentiate(partial(Equation.term, part, t=t), spot, step)[n]
            if n
            else Equation.term(part, spot, t)
            for n, part in enumerate(self.parts)
        )


@frozen
class Stepwise:
    """A coefficient of (S, t) that changes with t only at the given calendar `times`.

    If the problem stops at each of them, its matrices are assembled once between stops.
    """

    function: Callable[[Any, Any], Any]
    times: Sequence[float]

    def __call__(self, spot: Any, t: Any) -> Any:
        return self.function(spot, t)


@frozen
class Coefficients:
    """An equation at one moment, as an operator sees it: a, b, c and f as functions of S.

    They return arrays during a solve and symbols during a proof.
    """

    diffusion: Term
    convection: Term
    reaction: Term
    source: Term
    geometric: bool = False
    span: Span | None = None


@frozen
class Equation:
    """V_τ = diffusion · V_SS + convection · V_S + reaction · V + source.

    Each coefficient is a number, a function of S, or a function of S and calendar time t.
    `geometric` declares that S is a positive price and that the diffusion vanishes like S² at
    zero; an operator may fit its weights to that.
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
        """Whether a, b or c takes t."""
        return any(arity(term) > 1 for term in (self.diffusion, self.convection, self.reaction))

    @property
    def has_source(self) -> bool:
        """Whether f is anything but the number zero."""
        return callable(self.source) or self.source != 0

    @staticmethod
    def term(function: Coefficient, spot: Any, t: Any) -> Any:
        """A source, or a part of one, at given spots and calendar times."""
        return evaluate("source", function, spot, t)

    def at(self, t: Any, step: Any = None) -> Coefficients:
        """The coefficients at calendar time t, which may be a column of times.

        With `step`, t is the middle of a step of that length.
        """

        def diffusion(spot: Any) -> Any:
            values = evaluate("diffusion", self.diffusion, spot, t)
            if np.count_nonzero(values < 0):
                raise ValueError(f"diffusion falls to {np.min(values):g}; it must not be negative")
            return values

        return Coefficients(
            diffusion,
            lambda spot: evaluate("convection", self.convection, spot, t),
            lambda spot: evaluate("reaction", self.reaction, spot, t),
            lambda spot: evaluate("source", self.source, spot, t),
            self.geometric,
            None if step is None else Span(self, t, step),
        )
