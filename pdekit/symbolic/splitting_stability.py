"""For which correlations, and which θ, a splitting scheme is stable on a diffusion."""

import contextlib
from collections.abc import Callable, Iterator

import attrs
import sympy

from pdekit.core import SplittingScheme
from pdekit.core.engine.plane.stability import ROUNDING, Mode, growth
from pdekit.symbolic.report import Finding
from pdekit.symbolic.tracing import Traced, exact

CORRELATIONS = (0.0, 0.5, 1.0)  # at which the least stable θ is reported
PLACES = 3  # the decimal places of a reported limit
BISECTIONS = 14  # which leave 6e-5 of the interval from 0 to 1, well within those places


def _limit_of(holds: Callable[[float], bool], good: float, bad: float) -> float | None:
    """How far from `good` towards `bad` it holds, or None if it does not even at `good`."""
    if not holds(good):
        return None
    if holds(bad):
        return bad
    for _ in range(BISECTIONS):
        middle = (good + bad) / 2
        if holds(middle):
            good = middle
        else:
            bad = middle
    return round(good, PLACES)


def _is_stable(scheme: SplittingScheme, correlation: float) -> bool:
    return growth(scheme, correlation) <= 1 + ROUNDING


def _with_theta(scheme: SplittingScheme, theta: float) -> SplittingScheme:
    if attrs.has(type(scheme)):
        return attrs.evolve(scheme, theta=theta)  # type: ignore[misc]
    return type(scheme)(theta=theta)  # type: ignore[call-arg]


def _least_stable_theta(scheme: SplittingScheme, correlation: float) -> float | None:
    def is_stable(theta: float) -> bool:
        return _is_stable(_with_theta(scheme, theta), correlation)

    return _limit_of(is_stable, good=1.0, bad=0.0)


def _amplification(scheme: SplittingScheme) -> sympy.Expr:
    """What a step multiplies a mode by, if k times its eigenvalues are z₀, z_x and z_y."""
    z_0, z_x, z_y = map(Traced, sympy.symbols("z_0 z_x z_y"))
    mode = Mode(z_0, (z_x, z_y))  # type: ignore[arg-type]
    return sympy.factor(exact(scheme.split(mode)))


def splitting_stability(scheme: SplittingScheme) -> Iterator[Finding]:
    """For a diffusion and steps of any length. The modes are sampled, so this is no proof."""
    most = _limit_of(lambda correlation: _is_stable(scheme, correlation), good=0.0, bad=1.0)
    if most is None:
        text = "no, so its steps are limited"
    else:
        text = f"for |correlation| up to {most:g}"
        if most < 1:
            text += "; beyond that its steps are limited"
    yield Finding("stable", "found", f"{text}, on sampled modes of a diffusion", most)
    with contextlib.suppress(TypeError, ValueError):  # it has no θ, or takes only some
        least = {rho: _least_stable_theta(scheme, rho) for rho in CORRELATIONS}
        text = ", ".join(f"{theta} at |correlation| {rho:g}" for rho, theta in least.items())
        yield Finding("least stable theta", "found", text, least)
    yield Finding("amplification", "found", "", _amplification(scheme))
