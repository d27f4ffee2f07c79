"""The schemes' coefficients from first principles, independent of the code in `pdekit.schemes`.

A row is given per unit of mass: `lower`, `diagonal` and `upper` weigh V at S_left, S and S_right,
and `mass_lower`, `mass_diagonal` and `mass_upper`, which sum to one, weigh V_τ.
"""

import functools
from collections.abc import Mapping, Sequence

import sympy

from pdekit.problems.closed_forms import black_scholes_formula
from pdekit.symbolic.notation import K, S, S_left, S_right, V, k, q, r, sigma, tau, theta, x, z
from pdekit.symbolic.report import Derivation
from pdekit.symbolic.tracing import Traced, exact

NODES = (S_left, S, S_right)
BANDS = ("lower", "diagonal", "upper")
LUMPED_MASS = (0, 1, 0)

Terms = Sequence[sympy.Expr]  # a, b and c, as numbers or expressions in S
BLACK_SCHOLES = (sigma**2 * S**2 / 2, (r - q) * S, -r)

# The coefficients of a fitted flux, which are constant within an interval.
_ALPHA = sympy.Symbol("alpha", positive=True)
_BETA = sympy.Symbol("beta", real=True)


def _at(expression: sympy.Expr, point: sympy.Expr) -> sympy.Expr:
    """An expression in S, at another point."""
    return sympy.sympify(expression).subs(S, point)


def _row(
    title: str, stiffness: Sequence[sympy.Expr], mass: Sequence[sympy.Expr] = LUMPED_MASS
) -> Derivation:
    """Name a row's weights, and scale them to unit mass."""
    total = sympy.factor(sum(mass))
    formulas = {}
    for band, weight in zip(BANDS, stiffness, strict=True):
        formulas[band] = weight / total
    for band, weight in zip(BANDS, mass, strict=True):
        formulas[f"mass_{band}"] = weight / total
    return Derivation(title, formulas)


def taylor_weights(
    nodes: Sequence[sympy.Expr | float], point: sympy.Expr | float, derivative: int
) -> list[sympy.Expr]:
    """The weights w, one for each node, with Σ wⱼ V(nodesⱼ) ≈ a derivative of V at `point`.

    They match Taylor's series about `point` as far as the nodes allow.

    Args:
        nodes: Distinct places, as numbers or expressions, in any one unit.
        point: Where the derivative is taken, in the same unit. It need not be a node.
        derivative: Its order, from 0 for the value to one less than the number of nodes.
    """
    if not 0 <= derivative < len(nodes):
        raise ValueError(
            f"derivative is {derivative}; {len(nodes)} nodes give 0 to {len(nodes) - 1}"
        )
    offsets = [sympy.S(node - point) for node in nodes]
    moments = []
    wanted = []
    for m in range(len(nodes)):
        moments.append([offset**m / sympy.factorial(m) for offset in offsets])
        wanted.append(1 if m == derivative else 0)
    weights = sympy.Matrix(moments).solve(sympy.Matrix(wanted))
    return [sympy.factor(weight) for weight in weights]


def central_row(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """The row of central differences on the uneven nodes S_left, S and S_right.

    `lower`, `diagonal` and `upper` weigh V at those nodes, and are per year. `mass_lower`,
    `mass_diagonal` and `mass_upper`, which sum to one, weigh V_τ there.

    Args:
        terms: a, b and c of V_τ = a V_SS + b V_S + c V, as expressions in S, each per year. The
            default is Black–Scholes.
    """
    a, b, c = terms
    curvature = taylor_weights(NODES, S, derivative=2)
    slope = taylor_weights(NODES, S, derivative=1)
    value = taylor_weights(NODES, S, derivative=0)
    stiffness = [a * curvature[j] + b * slope[j] + c * value[j] for j in range(len(NODES))]
    return _row("Central differences", stiffness)


def conservative_form(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """`a`, `beta` and `gamma` of the same equation as V_τ = (a V_S + β V)_S + γ V.

    For local volatility, let a hold a function of S.

    Args:
        terms: a, b and c of V_τ = a V_SS + b V_S + c V, as expressions in S, each per year. The
            default is Black–Scholes.
    """
    a, b, c = map(sympy.sympify, terms)
    beta = sympy.Function("beta")(S)
    gamma = sympy.Dummy()
    v = V(S)
    conservative = (a * v.diff(S) + beta * v).diff(S) + gamma * v
    gap = sympy.expand(conservative - a * v.diff(S, 2) - b * v.diff(S) - c * v)
    (solved_beta,) = sympy.solve(gap.coeff(v.diff(S)), beta)
    (solved_gamma,) = sympy.solve(gap.coeff(v).subs(beta, solved_beta).doit(), gamma)
    formulas = {"a": a, "beta": sympy.factor(solved_beta), "gamma": sympy.expand(solved_gamma)}
    return Derivation("Conservative form", formulas)


@functools.cache
def fitted_flux(geometric: bool = True) -> Derivation:
    """Wang's flux ρ = α S V_S + β V, if it is constant between S_left and S_right.

    `flux` is ρ in terms of V at those two nodes, and `limit` is ρ as β → 0. `first_cell` is ρ at
    S_right / 2 when S_left = 0, where ρ_S is constant instead. Under Black–Scholes, α = σ²/2 and
    β = r − q − σ², both per year.

    Args:
        geometric: If false, ρ = α V_S + β V, and there is no `first_cell`.
    """
    rho = sympy.Dummy()
    flux = _ALPHA * (S if geometric else 1) * V(S).diff(S) + _BETA * V(S)
    general = sympy.dsolve(flux - rho, V(S)).rhs
    (constant,) = general.free_symbols - {_ALPHA, _BETA, rho, S}
    ends = [_at(general, node) - V(node) for node in (S_left, S_right)]
    ((solved_rho, _),) = sympy.linsolve(ends, rho, constant)
    fitted = sympy.factor(solved_rho)
    formulas = {"flux": fitted, "limit": _limit_without_drift(fitted)}
    if geometric:
        formulas["first_cell"] = _first_cell_flux(flux, constant)
    return Derivation("Fitted flux", formulas)


def _limit_without_drift(fraction: sympy.Expr) -> sympy.Expr:
    """As β → 0, by l'Hôpital's rule."""
    top, bottom = sympy.fraction(fraction)
    top_slope = top.diff(_BETA).subs(_BETA, 0)
    bottom_slope = bottom.diff(_BETA).subs(_BETA, 0)
    return sympy.factor(top_slope / bottom_slope)


def _first_cell_flux(flux: sympy.Expr, constant: sympy.Symbol) -> sympy.Expr:
    """The flux at S_right / 2, if it is linear from S = 0. `constant` is that of `dsolve`."""
    rho = sympy.Dummy()
    growth = sympy.Dummy()
    general = sympy.expand(sympy.dsolve(flux - rho - growth * S, V(S)).rhs)
    bounded = general.subs(constant, 0)  # S^(−β/α) is unbounded at 0, or its slope is
    ends = [_at(sympy.apart(bounded, S), 0) - V(0), _at(bounded, S_right) - V(S_right)]
    ((solved_rho, solved_growth),) = sympy.linsolve(ends, rho, growth)
    at_middle = sympy.cancel(solved_rho + solved_growth * S_right / 2)
    return sympy.collect(sympy.expand(at_middle), [V(0), V(S_right)])


def fitted_volume_row(
    terms: Terms = BLACK_SCHOLES, geometric: bool = True, first_cell: bool = False
) -> Derivation:
    """The balance of fitted fluxes over the cell around S, under `central_row`'s names.

    Args:
        terms: a, b and c of V_τ = a V_SS + b V_S + c V, as expressions in S, each per year. The
            default is Black–Scholes.
        geometric: Whether the flux is fitted by a power of S, or else by an exponential.
        first_cell: Whether S_left is 0. This needs `geometric`.
    """
    if first_cell and not geometric:
        raise ValueError(
            "first_cell is True, but only a geometric equation has a first cell of its own; leave "
            "it out, or pass geometric=True"
        )
    form = conservative_form(terms)
    fluxes = fitted_flux(geometric)

    def flux(left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
        middle = (left + right) / 2
        scale = middle if geometric else 1
        in_this_interval = {
            S_left: left,
            S_right: right,
            _ALPHA: _at(form["a"], middle) / scale**2,
            _BETA: _at(form["beta"], middle) / scale,
        }
        formula = fluxes["first_cell" if left == 0 else "flux"]
        return scale * formula.xreplace(in_this_interval)

    left = 0 if first_cell else S_left
    width = (S_right - left) / 2
    balance = flux(S, S_right) - flux(left, S) + form["gamma"] * width * V(S)
    stiffness = [balance.diff(V(node)) for node in (left, S, S_right)]
    return _row("Fitted finite volumes", stiffness, mass=(0, width, 0))


def box_row(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """The row of Keller's box, under `central_row`'s names.

    It is what four equations on two cells leave, without the three values of P = V_S.

    Args:
        terms: a, b and c of V_τ = a V_SS + b V_S + c V, as expressions in S, each per year. The
            default is Black–Scholes.
    """
    values = sympy.symbols("V:3", cls=sympy.Dummy)
    rates = sympy.symbols("R:3", cls=sympy.Dummy)
    slopes = sympy.symbols("P:3", cls=sympy.Dummy)
    diffusion, convection, reaction = terms
    equations = []
    meanings = {}  # of the symbols that stand for each cell's width and coefficients
    for left, right in ((0, 1), (1, 2)):
        width, a, b, c = sympy.symbols("h a b c", cls=sympy.Dummy)
        middle = (NODES[left] + NODES[right]) / 2
        meanings[width] = NODES[right] - NODES[left]
        meanings[a] = _at(diffusion, middle)
        meanings[b] = _at(convection, middle)
        meanings[c] = _at(reaction, middle)
        value = (values[left] + values[right]) / 2
        rate = (rates[left] + rates[right]) / 2
        slope = (slopes[left] + slopes[right]) / 2
        equations.append((values[right] - values[left]) / width - slope)
        equations.append(a * (slopes[right] - slopes[left]) / width + b * slope + c * value - rate)
    # Three of the equations give the slopes, and the fourth is then the row.
    last = equations.pop()
    (solved_slopes,) = sympy.linsolve(equations, *slopes)
    balance = last.xreplace(dict(zip(slopes, solved_slopes, strict=True)))
    stiffness = [sympy.factor(balance.diff(value)).xreplace(meanings) for value in values]
    mass = [sympy.factor(-balance.diff(rate)).xreplace(meanings) for rate in rates]
    return _row("Keller's box", stiffness, mass)


def theta_rows(spatial: Mapping[str, sympy.Expr]) -> Derivation:
    """The θ-scheme for a derived row, as Σ new · V⁺ = Σ old · V, with a step of k years.

    `new_lower`, `new_diagonal` and `new_upper` weigh the values after the step, and `old_lower`,
    `old_diagonal` and `old_upper` those before it.

    Args:
        spatial: A row's six weights, under `central_row`'s names.
    """
    new_weights = {}
    old_weights = {}
    new = sympy.Dummy()
    old = sympy.Dummy()
    for band in BANDS:
        mean = theta * new + (1 - theta) * old
        balance = spatial[f"mass_{band}"] * (new - old) - k * spatial[band] * mean
        new_weights[f"new_{band}"] = balance.diff(new)
        old_weights[f"old_{band}"] = -balance.diff(old)
    return Derivation("θ-scheme", new_weights | old_weights)


def log_price_form(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """`a`, `b` and `c` of the same equation in x = ln S, each per year.

    Args:
        terms: a, b and c of V_τ = a V_SS + b V_S + c V, as expressions in S, each per year. The
            default is Black–Scholes.
    """
    a, b, c = terms
    u = sympy.Function("u")
    v = u(sympy.log(S))
    in_spot = a * v.diff(S, 2) + b * v.diff(S) + c * v
    in_log = sympy.expand(in_spot.subs(S, sympy.exp(x)).doit())
    formulas = {
        "a": in_log.coeff(u(x).diff(x, 2)),
        "b": in_log.coeff(u(x).diff(x)),
        "c": in_log.coeff(u(x)),
    }
    return Derivation("Log price", formulas)


def closed_form_residuals(kind: str = "call") -> Derivation:
    """What is left of the equation, and of each Greek's definition, on `closed_form`'s own code.

    The names are `equation`, `delta`, `gamma`, `theta`, `vega` and `rho`, and each should be 0.

    Args:
        kind: "call" or "put".
    """
    sign = {"call": 1, "put": -1}.get(kind)
    if sign is None:
        raise ValueError(f"kind is {kind!r}; pass 'call' or 'put'")
    coded = black_scholes_formula(
        sign, Traced(S), Traced(K), Traced(tau), Traced(r), Traced(sigma), Traced(q)
    )
    value = exact(coded.value)
    by_definition = {
        "delta": value.diff(S),
        "gamma": value.diff(S, 2),
        "theta": -value.diff(tau),
        "vega": value.diff(sigma),
        "rho": value.diff(r),
    }
    a, b, c = BLACK_SCHOLES
    in_space = a * by_definition["gamma"] + b * by_definition["delta"] + c * value
    residuals = {"equation": in_space + by_definition["theta"]}
    for name, greek in by_definition.items():
        residuals[name] = exact(getattr(coded, name)) - greek
    # With S = K eˣ every exponent is a polynomial, so like terms meet.
    formulas = {
        name: sympy.expand(residual.subs(S, K * sympy.exp(x)))
        for name, residual in residuals.items()
    }
    return Derivation(f"Black–Scholes {kind}", formulas)


def _mass_average(mass: Sequence[sympy.Expr], terms: Terms, p: sympy.Expr) -> sympy.Expr:
    """Σ mⱼ (L p)(Sⱼ), where L p = a p'' + b p' + c p, for a polynomial p in x."""
    total = 0
    for weight, node in zip(mass, NODES, strict=True):
        for term, derivative in zip(terms, (2, 1, 0), strict=True):
            total += weight * _at(term, node) * p.diff(x, derivative).subs(x, node)
    return total


def _lagrange_basis(node: sympy.Symbol) -> sympy.Expr:
    """The parabola in x that is 1 at that node, and 0 at the other two."""
    return sympy.prod((x - other) / (node - other) for other in NODES if other != node)


def compact_row(terms: Terms = BLACK_SCHOLES) -> Derivation:
    """The row of compact differences, under `central_row`'s names.

    Σ mⱼ (L p)(Sⱼ) = Σ wⱼ p(Sⱼ) for every parabola p, with m = (1/12 − δ, 10/12, 1/12 + δ).
    δ meets the same condition for the cubic that vanishes at the nodes, but for δ's product with
    the convection, which is of higher order. δ / (1 + 16 δ⁴)^¼ then takes its place, to bound it.

    Args:
        terms: a, b and c of V_τ = a V_SS + b V_S + c V, as expressions in S, each per year. The
            default is Black–Scholes.
    """
    a, b, c = map(sympy.sympify, terms)
    delta = sympy.Dummy()
    twelfth = sympy.Rational(1, 12)
    even_mass = (twelfth, 10 * twelfth, twelfth)
    odd_mass = (-delta, 0, delta)
    cubic = sympy.prod(x - node for node in NODES)
    from_even = _mass_average(even_mass, (a, b, c), cubic)
    from_odd = _mass_average(odd_mass, (a, 0, 0), cubic)
    ideal_delta = -from_even / from_odd.diff(delta)
    bounded = {delta: ideal_delta / sympy.root(1 + 16 * ideal_delta**4, 4)}
    mass = [even + odd for even, odd in zip(even_mass, odd_mass, strict=True)]
    stiffness = [_mass_average(mass, (a, b, c), _lagrange_basis(node)) for node in NODES]
    return _row(
        "Compact differences",
        stiffness=[weight.subs(bounded) for weight in stiffness],
        mass=[weight.subs(bounded) for weight in mass],
    )


@functools.cache
def smith_parameters() -> Derivation:
    """`Theta`, `Sigma` and `Omega` of Smith's scheme for V_τ = κ V_xx − u V_x − r V.

    The scheme should multiply exp(z x) as the equation does, to as high a power of z as it can.
    In the formulas, k is the step in years, and b is the mean-square spacing of the nodes.
    """
    kappa, spread = sympy.symbols("kappa b", positive=True)
    u, big_theta, big_sigma, omega = sympy.symbols("u Theta Sigma Omega", real=True)
    half = sympy.Rational(1, 2)
    # What the first and the second difference multiply exp(z x) by, up to z⁴.
    dx = z + spread * z**3 / 6
    dxx = z**2 + spread * z**4 / 12
    mixing = (kappa + big_sigma * k * u**2) / 2
    new = 1 / k + u * (half - big_sigma) * dx + (omega - mixing) * dxx
    old = 1 / k - u * (half + big_sigma) * dx + (omega + mixing) * dxx
    exponent = k * (kappa * z**2 - u * z)
    exact_growth = sum(exponent**n / sympy.factorial(n) for n in range(5))  # its exp, up to z⁴
    error = sympy.expand(new * exact_growth - old)
    (best_omega,) = sympy.solve(error.coeff(z, 3), omega)
    (best_sigma,) = sympy.solve(error.coeff(z, 4).subs(omega, best_omega), big_sigma)
    # Θ makes a step discount by exactly exp(−r k).
    even = 1 + big_theta * (r * k) ** 2
    discount_error = (even + r * k / 2) * sympy.exp(-r * k) - (even - r * k / 2)
    (best_theta,) = sympy.solve(discount_error, big_theta)
    return Derivation(
        "Smith's parameters",
        {"Theta": best_theta, "Sigma": sympy.factor(best_sigma), "Omega": sympy.expand(best_omega)},
    )
