"""Compare sympy's expressions, and read `verify`'s reports."""

import sympy

from pdekit.symbolic import verify


def by_name(expression):
    return sympy.sympify(
        str(expression), {n: sympy.Symbol(n) for n in ("S", "beta", "gamma", "zeta")}
    )


def same(found, expected):
    return sympy.simplify(by_name(found) - by_name(expected)) == 0


def evaluated(expression, **values):
    return float(expression.subs({s: values[s.name] for s in expression.free_symbols}))


def assert_disproved(scheme):
    report = verify(scheme)
    assert report.status == "failed"
    assert "does not run" not in str(report)
