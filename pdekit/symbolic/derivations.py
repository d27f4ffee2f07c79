"""The schemes' coefficients from first principles, independent of the code in `pdekit.schemes`.

A row is given per unit of mass: `lower`, `diagonal` and `upper` weigh V at S_left, S and S_right,
and `mass_lower`, `mass_diagonal` and `mass_upper`, which sum to one, weigh V_τ.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from pdekit.problems.closed_forms import black_scholes_formula
from pdekit.symbolic.notation import K, S, S_left, S_right, V, k, q, r, sigma, tau, theta, x, z
from pdekit.symbolic.report import Derivation
from pdekit.symbolic.tracing import Traced, exact

NODES = (S_left, S, S_right)
BANDS = ("lower", "diagonal", "upper")
BLACK_SCHOLES = (sigma**2 * S**2 / 2, (r - q) * S, -r)
Terms = Sequence[Any]  # a, b and c as expressions in S


def at(expression: Any, point: Any) -> Any:
    """An expression in S, at another point."""
    return sympy.sympify(expression).subs(S, point)


def row(title: str, stiffness: Sequence[Any], mass: Sequence[Any] = (0, 1, 0)) -> Derivation:
    """Name a row's weights, and scale them to unit mass."""
    total = sympy.factor(sum(mass))
    weights = {band: w / total for band, w in zip(BANDS, stiffness, strict=True)}
    return Derivation(
        title, weights | {f"mass_{band}": m / total for band, m in zip(BANDS, mass, strict=True)}
    )


def taylor_weights(nodes: Sequence[Any], point: Any, derivative: int) -> list[Any]:
    """The weights that match Taylor's series about `point` as far as the nodes allow."""
    if not 0 <= derivative < len(nodes):
        raise ValueError(
            f"derivative is {derivative}; {len(nodes)} nodes give 0 to {len(nodes) - 1}"
        )
    powers = range(len(nodes))
    taylor = sympy.Matrix(
        [[sympy.S(node - point) ** m / sympy.factorial(m) for node in nodes] for m in powers]
    )
    return [
        sympy.factor(w) for w in taylor.solve(sympy.Matrix([int(m == derivative) for m in powers]))
    ]


def central_row(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """Central differences on uneven nodes."""
    weights = zip(*(taylor_weights(NODES, S, n) for n in (2, 1, 0)), strict=True)
    return row(
        "Central differences",
        [sum(t * w for t, w in zip(terms, ws, strict=True)) for ws in weights],
    )


def conservative_form(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """β and γ in V_τ = (a V_S + β V)_S + γ V. For local volatility, let a hold a function of S."""
    a, b, c = map(sympy.sympify, terms)
    beta, gamma = sympy.Function("beta")(S), sympy.Dummy()
    v = V(S)
    gap = sympy.expand(
        (a * v.diff(S) + beta * v).diff(S) + gamma * v - a * v.diff(S, 2) - b * v.diff(S) - c * v
    )
    (found,) = sympy.solve(gap.coeff(v.diff(S)), beta)
    (reaction,) = sympy.solve(gap.coeff(v).subs(beta, found).doit(), gamma)
    return Derivation(
        "Conservative form", {"a": a, "beta": sympy.factor(found), "gamma": sympy.expand(reaction)}
    )


@functools.cache
def fitted_flux(geometric: bool = True) -> Derivation:
    """Wang's ρ = α S V_S + β V, constant between S_left and S_right; under Black–Scholes
    α = σ²/2 and β = r − q − σ². If not `geometric`, ρ = α V_S + β V.

    `limit` is ρ as β → 0. `first_cell` is ρ at S_right / 2 when S_left = 0, where ρ_S is constant.
    """
    alpha, beta, rho = (
        sympy.Symbol("alpha", positive=True),
        sympy.Symbol("beta", real=True),
        sympy.Dummy(),
    )
    flux = alpha * (S if geometric else 1) * V(S).diff(S) + beta * V(S)
    general = sympy.dsolve(flux - rho, V(S)).rhs
    (constant,) = general.free_symbols - {alpha, beta, rho, S}
    ends = [at(general, node) - V(node) for node in (S_left, S_right)]
    fitted = sympy.factor(next(iter(sympy.linsolve(ends, rho, constant)))[0])
    numerator, denominator = (
        part.diff(beta).subs(beta, 0) for part in sympy.fraction(fitted)
    )  # l'Hôpital
    formulas = {"flux": fitted, "limit": sympy.factor(numerator / denominator)}
    if geometric:
        growth = sympy.Dummy()
        general = sympy.expand(sympy.dsolve(flux - rho - growth * S, V(S)).rhs)
        bounded = general.subs(constant, 0)  # S^(−β/α) is unbounded at 0, or its slope is
        (found,) = sympy.linsolve(
            [at(sympy.apart(bounded, S), 0) - V(0), at(bounded, S_right) - V(S_right)], rho, growth
        )
        formulas["first_cell"] = sympy.collect(
            sympy.expand(sympy.cancel(found[0] + found[1] * S_right / 2)), [V(0), V(S_right)]
        )
    return Derivation("Fitted flux", formulas)


def fitted_volume_row(
    terms: Terms = BLACK_SCHOLES, geometric: bool = True, first_cell: bool = False
) -> Derivation:
    """The balance of fitted fluxes over the cell around S. With `first_cell`, S_left is 0."""
    form, fluxes = conservative_form(terms), fitted_flux(geometric)
    nodes = (0, S, S_right) if first_cell else NODES
    names = {symbol.name: symbol for symbol in fluxes["flux"].free_symbols}

    def flux(left: Any, right: Any) -> Any:
        middle = (left + right) / 2
        scale = middle if geometric else 1
        frozen = {
            names["alpha"]: at(form["a"], middle) / scale**2,
            names["beta"]: at(form["beta"], middle) / scale,
        }
        return scale * fluxes["first_cell" if left == 0 else "flux"].xreplace(
            {S_left: left, S_right: right, **frozen}
        )

    width = (nodes[2] - nodes[0]) / 2
    balance = flux(*nodes[1:]) - flux(*nodes[:2]) + form["gamma"] * width * V(S)
    return row("Fitted finite volumes", [balance.diff(V(node)) for node in nodes], (0, width, 0))


def box_row(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """Keller's box: four equations on two cells, less the three values of P = V_S."""
    values, rates, slopes = (sympy.symbols(f"{name}:3", cls=sympy.Dummy) for name in "VRP")
    equations = []
    frozen: dict[Any, Any] = {}
    for i in (0, 1):
        width, a, b, c = names = sympy.symbols("h a b c", cls=sympy.Dummy)
        middle = (NODES[i] + NODES[i + 1]) / 2
        frozen |= dict(
            zip(names, [NODES[i + 1] - NODES[i], *(at(t, middle) for t in terms)], strict=True)
        )
        value, rate, slope = ((u[i] + u[i + 1]) / 2 for u in (values, rates, slopes))
        equations += [
            (values[i + 1] - values[i]) / width - slope,
            a * (slopes[i + 1] - slopes[i]) / width + b * slope + c * value - rate,
        ]
    (solved,) = sympy.linsolve(equations[:3], *slopes)
    remaining = equations[3].xreplace(dict(zip(slopes, solved, strict=True)))
    stiffness, mass = (
        [sympy.factor(sign * remaining.diff(u)).xreplace(frozen) for u in us]
        for sign, us in ((1, values), (-1, rates))
    )
    return row("Keller's box", stiffness, mass)


def theta_rows(spatial: Mapping[str, Any]) -> Derivation:
    """The θ-scheme for a derived row, as Σ new · V⁺ = Σ old · V."""
    formulas: dict[str, Any] = {}
    for band in BANDS:
        new, old = sympy.Dummy(), sympy.Dummy()
        balance = spatial[f"mass_{band}"] * (new - old) - k * spatial[band] * (
            theta * new + (1 - theta) * old
        )
        formulas |= {f"new_{band}": balance.diff(new), f"old_{band}": -balance.diff(old)}
    return Derivation("θ-scheme", dict(sorted(formulas.items(), key=lambda item: item[0][:3])))


def log_price_form(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """a, b and c of the same equation in x = ln S."""
    u = sympy.Function("u")
    v = u(sympy.log(S))
    a, b, c = terms
    changed = sympy.expand((a * v.diff(S, 2) + b * v.diff(S) + c * v).subs(S, sympy.exp(x)).doit())
    return Derivation(
        "Log price",
        {name: changed.coeff(u(x).diff(x, n)) for name, n in zip("abc", (2, 1, 0), strict=True)},
    )


def closed_form_residuals(kind: str = "call") -> Derivation:
    """What is left of the equation, and of each Greek's definition, on `closed_form`'s own code."""
    sign = {"call": 1, "put": -1}.get(kind)
    if sign is None:
        raise ValueError(f"kind is {kind!r}; pass 'call' or 'put'")
    value, *greeks = map(exact, black_scholes_formula(sign, *map(Traced, (S, K, tau, r, sigma, q))))
    a, b, c = BLACK_SCHOLES
    exact_greeks = (
        value.diff(S),
        value.diff(S, 2),
        -value.diff(tau),
        value.diff(sigma),
        value.diff(r),
    )
    residuals = {
        "equation": a * exact_greeks[1] + b * exact_greeks[0] + c * value + exact_greeks[2]
    }
    residuals |= {
        name: ours - theirs
        for name, ours, theirs in zip(
            ("delta", "gamma", "theta", "vega", "rho"), greeks, exact_greeks, strict=True
        )
    }
    # With S = K eˣ every exponent is a polynomial, so like terms meet.
    return Derivation(
        f"Black–Scholes {kind}",
        {name: sympy.expand(e.subs(S, K * sympy.exp(x))) for name, e in residuals.items()},
    )


def compact_row(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """Σ mⱼ (L p)(Sⱼ) = Σ wⱼ p(Sⱼ) for every parabola p, with m = (1/12 − δ, 10/12, 1/12 + δ).

    δ meets the same condition for the cubic that vanishes at the nodes, but for δ's product with
    the convection, which is of higher order. δ / (1 + 16 δ⁴)^¼ then takes its place, to bound it.
    """
    a, b, c = map(sympy.sympify, terms)
    delta, twelfth = sympy.Dummy(), sympy.Rational(1, 12)
    even, odd = (twelfth, 10 * twelfth, twelfth), (-delta, 0, delta)
    mass = [e + o for e, o in zip(even, odd, strict=True)]

    def averaged(weights: Sequence[Any], p: Any, parts: Terms = (a, b, c)) -> Any:
        return sum(
            weight * at(part, node) * p.diff(x, n).subs(x, node)
            for weight, node in zip(weights, NODES, strict=True)
            for part, n in zip(parts, (2, 1, 0), strict=True)
        )

    cubic = sympy.prod(x - node for node in NODES)
    ideal = -averaged(even, cubic) / averaged(odd, cubic, (a, 0, 0)).diff(delta)
    skew = {delta: ideal / sympy.root(1 + 16 * ideal**4, 4)}
    basis = [
        sympy.prod((x - other) / (node - other) for other in NODES if other != node)
        for node in NODES
    ]
    return row(
        "Compact differences",
        [averaged(mass, p).subs(skew) for p in basis],
        [m.subs(skew) for m in mass],
    )


@functools.cache
def smith_parameters() -> Derivation:
    """Θ, Σ and Ω of Smith's scheme for V_τ = κ V_xx − u V_x − r V, with mean-square spacing b.

    The scheme should multiply exp(z x) as the equation does, to as high a power of z as it can.
    """
    kappa, spread = sympy.symbols("kappa b", positive=True)
    u, big_theta, big_sigma, omega = sympy.symbols("u Theta Sigma Omega", real=True)
    half = sympy.Rational(1, 2)
    dx, dxx = z + spread * z**3 / 6, z**2 + spread * z**4 / 12
    mixing = (kappa + big_sigma * k * u**2) / 2
    new = 1 / k + u * (half - big_sigma) * dx + (omega - mixing) * dxx
    old = 1 / k - u * (half + big_sigma) * dx + (omega + mixing) * dxx
    exponent = k * (kappa * z**2 - u * z)
    error = sympy.expand(new * sum(exponent**n / sympy.factorial(n) for n in range(5)) - old)
    (best_omega,) = sympy.solve(error.coeff(z, 3), omega)
    (best_sigma,) = sympy.solve(error.coeff(z, 4).subs(omega, best_omega), big_sigma)
    even = 1 + big_theta * (r * k) ** 2
    (best_theta,) = sympy.solve(
        (even + r * k / 2) * sympy.exp(-r * k) - (even - r * k / 2), big_theta
    )
    return Derivation(
        "Smith's parameters",
        {"Theta": best_theta, "Sigma": sympy.factor(best_sigma), "Omega": sympy.expand(best_omega)},
    )
