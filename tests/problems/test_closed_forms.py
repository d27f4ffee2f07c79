"""Black and Scholes' formula."""

import math

import pytest
import QuantLib as ql

from pdekit.problems import Call, Option, Put, closed_form
from tests.support.options import VOLATILE_YIELDING, YIELDING_PUT_110


@pytest.mark.parametrize(("payoff", "kind"), [(Call, ql.Option.Call), (Put, ql.Option.Put)])
def test_closed_form_against_quantlib(payoff, kind):
    peer = ql.BlackCalculator(
        ql.PlainVanillaPayoff(kind, 110), 100 * math.exp(0.06), 0.3 * math.sqrt(2), math.exp(-0.1)
    )
    expected = (
        peer.value(),
        peer.delta(100),
        peer.gamma(100),
        peer.theta(100, 2),
        peer.vega(2),
        peer.rho(2),
    )
    assert closed_form(Option(payoff(110), 2, VOLATILE_YIELDING), 100) == pytest.approx(
        expected, rel=1e-12
    )


def test_closed_form_limits():
    assert closed_form(YIELDING_PUT_110, 0).value == pytest.approx(110 * math.exp(-0.05))
    assert closed_form(YIELDING_PUT_110, [100, 120], t=1).value == pytest.approx([10, 0])
