"""Check formulas typed in from a paper."""

from collections.abc import Mapping
from typing import Any

import sympy

from pdekit.symbolic.deciding import is_zero
from pdekit.symbolic.report import Finding, Report, UndecidedError
from pdekit.symbolic.tracing import exact


def _compare(name: str, typed: Any, derived: Any) -> Finding:
    # The same name is the same symbol, whatever assumptions it was made with.
    ours = {symbol.name: symbol for symbol in derived.free_symbols}
    typed = typed.xreplace(
        {s: ours.get(s.name, s) for s in typed.free_symbols}
        | {n: exact(float(n)) for n in typed.atoms(sympy.Float)}
    )
    try:
        if is_zero(typed - derived):
            return Finding(name, "passed", "agrees")
    except UndecidedError as error:
        return Finding(name, "undecided", str(error))
    # Powers with symbolic exponents factor only once they are expanded into the same pieces.
    typed, derived = (
        e.replace(sympy.Pow, lambda b, p: b ** sympy.factor(p)) for e in (typed, derived)
    )
    ratio, gap = sympy.factor(typed / derived), sympy.factor(typed - derived)
    if sympy.count_ops(ratio) < 60:
        ratio = min(ratio, sympy.simplify(ratio), key=sympy.count_ops)
    if ratio == -1:
        return Finding(name, "failed", "has the wrong sign: it is the derived one times", ratio)
    if derived != 0 and sympy.count_ops(ratio) <= sympy.count_ops(gap):
        return Finding(name, "failed", "is the derived one times", ratio)
    return Finding(name, "failed", "is the derived one plus", gap)


def check_coefficients(typed: Mapping[str, Any], derived: Mapping[str, Any]) -> Report:
    """Say which typed coefficients differ from the derived ones, and by what factor or term."""
    if not typed or any(name not in derived for name in typed):
        raise ValueError(f"typed has the names {list(typed)}; pass some of {list(derived)}")
    return Report(
        "Typed coefficients",
        tuple(_compare(name, exact(e), exact(derived[name])) for name, e in typed.items()),
    )
