"""Check formulas typed in from a paper."""

from collections.abc import Mapping

import sympy

from pdekit.symbolic.deciding import is_zero
from pdekit.symbolic.report import Finding, Report, UndecidedError
from pdekit.symbolic.tracing import exact

MOST_OPERATIONS = 60  # a chosen limit on the size of a ratio that sympy's slow `simplify` is given


def _in_terms_of(typed: sympy.Expr, derived: sympy.Expr) -> sympy.Expr:
    """The typed expression in the derived one's symbols, and with exact numbers."""
    # The same name is the same symbol, whatever assumptions it was made with.
    ours = {symbol.name: symbol for symbol in derived.free_symbols}
    symbols = {symbol: ours.get(symbol.name, symbol) for symbol in typed.free_symbols}
    numbers = {number: exact(float(number)) for number in typed.atoms(sympy.Float)}
    return typed.xreplace(symbols | numbers)


def _with_factored_exponents(expression: sympy.Expr) -> sympy.Expr:
    return expression.replace(sympy.Pow, lambda base, exponent: base ** sympy.factor(exponent))


def _misprint(name: str, typed: sympy.Expr, derived: sympy.Expr) -> Finding:
    """How two unequal expressions differ: by a factor or by a term, whichever is the shorter."""
    # Powers with symbolic exponents cancel only once those exponents are written alike.
    typed = _with_factored_exponents(typed)
    derived = _with_factored_exponents(derived)
    ratio = sympy.factor(typed / derived)
    gap = sympy.factor(typed - derived)
    if sympy.count_ops(ratio) < MOST_OPERATIONS:
        ratio = min(ratio, sympy.simplify(ratio), key=sympy.count_ops)
    if ratio == -1:
        return Finding(name, "failed", "has the wrong sign: it is the derived one times", ratio)
    if derived != 0 and sympy.count_ops(ratio) <= sympy.count_ops(gap):
        return Finding(name, "failed", "is the derived one times", ratio)
    return Finding(name, "failed", "is the derived one plus", gap)


def _compare(name: str, typed: sympy.Expr, derived: sympy.Expr) -> Finding:
    typed = _in_terms_of(typed, derived)
    try:
        if is_zero(typed - derived):
            return Finding(name, "passed", "agrees")
    except UndecidedError as error:
        return Finding(name, "undecided", str(error))
    return _misprint(name, typed, derived)


def check_coefficients(
    typed: Mapping[str, sympy.Expr | float], derived: Mapping[str, sympy.Expr | float]
) -> Report:
    """Say which typed coefficients differ from the derived ones, and by what factor or term.

    The report has a finding for each typed name. A failed one's value is that factor or term.

    Args:
        typed: Expressions or numbers by name, as a paper prints them. Their symbols are matched
            to the derived ones by name, and a float is read as the fraction or surd that it
            rounds from, if there is one.
        derived: The right ones, such as a `Derivation`. It must have every name in `typed`.
    """
    if not typed or any(name not in derived for name in typed):
        raise ValueError(f"typed has the names {list(typed)}; pass some of {list(derived)}")
    findings = [_compare(name, exact(typed[name]), exact(derived[name])) for name in typed]
    return Report("Typed coefficients", tuple(findings))
