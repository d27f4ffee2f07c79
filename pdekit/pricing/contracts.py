"""Write each option as a sum of legs in the batched kernel's standard form."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pdekit.core import Array
from pdekit.kernels.legs import LEG
from pdekit.pricing.inputs import Options, Terms


class Legs(NamedTuple):
    """Legs, the option that each belongs to, and the V that a W of 1 adds to it."""

    records: Any
    rows: Any
    unit: Array


def set_market(legs: Any, options: Options) -> None:
    """The equation of W: the option's own in y, with the stock as numeraire if `per_share`."""
    a, per_share = options.volatility**2 / 2, legs["per_share"] > 0
    legs["diffusion"] = a
    legs["drift"] = legs["sign"] * (
        options.rate - options.dividend_yield + np.where(per_share, a, -a)
    )
    legs["decay"] = np.where(per_share, options.dividend_yield, options.rate)


def _plain(options: Options) -> tuple[Any, Array]:
    vanilla = options.digital == 0
    # A strike of zero has no logarithm; one this small changes nothing within the tolerance.
    strike = np.where(
        options.strike > 0,
        options.strike,
        1e-3 * np.minimum(options.tolerance, 1e-6 * options.spot),
    )
    legs = np.zeros(len(strike), LEG)
    legs["sign"] = sign = 1 - 2 * options.call
    legs["spot"], legs["strike"], legs["maturity"] = (
        sign * np.log(options.spot / strike),
        strike,
        options.maturity,
    )
    legs["per_share"], legs["cash"], legs["shares"] = options.call * vanilla, 1.0, vanilla
    legs["american"], legs["low_barrier"], legs["high_barrier"] = options.american, -np.inf, np.inf
    return legs, np.where(vanilla, np.where(options.call > 0, options.spot, strike), 1.0)


def _knock_out(legs: Any, level: Any, down: Any, rebate: Any, rows: Any = True) -> None:
    """End the legs at a level below the spot (`down`) or above, unless they end sooner."""
    y, is_low = legs["sign"] * np.log(level / legs["strike"]), (legs["sign"] > 0) == down
    paid = rebate / np.where(legs["shares"] > 0, legs["strike"], 1.0)
    for end, chosen in (
        ("low", is_low & (y > legs["low_barrier"])),
        ("high", ~is_low & (y < legs["high_barrier"])),
    ):
        legs[f"{end}_barrier"] = np.where(chosen & rows, y, legs[f"{end}_barrier"])
        legs[f"{end}_rebate"] = np.where(chosen & rows, paid, legs[f"{end}_rebate"])


def _parts(options: Options, terms: Terms) -> Iterator[tuple[Any, Any, Array]]:
    barrier, everyone = terms.barrier, np.arange(len(options.spot))
    legs, unit = _plain(options)
    down = barrier is not None and barrier.kind.startswith("down")
    if barrier and not barrier.knocks_in:
        _knock_out(legs, barrier.level, down, barrier.rebate)
    # While cash earns interest, an American digital is taken on first touching its strike.
    touches = (options.digital * options.american > 0) & (options.rate >= 0)
    if touches.any():
        _knock_out(legs, legs["strike"], options.call == 0, 1.0, touches)
        legs["cash"], legs["american"] = legs["cash"] * ~touches, legs["american"] * ~touches
    yield legs, everyone, unit
    if barrier and barrier.knocks_in:
        # Until the hit, the holder has handed back the plain option for the rebate.
        waiting = np.flatnonzero(~barrier.is_hit(options.spot))
        back = legs[waiting]
        _knock_out(back, barrier.level, down, 0.0)
        yield back, waiting, -unit[waiting]
        if barrier.rebate:
            bet, _ = _plain(options.take(waiting)._replace(digital=np.ones(waiting.size)))
            bet["kink"] = np.inf
            _knock_out(bet, barrier.level, down, 0.0)
            yield bet, waiting, np.full(waiting.size, barrier.rebate)


def legs_of(options: Options, terms: Terms) -> Legs:
    """The legs, which share each option's tolerance equally."""
    parts = list(_parts(options, terms))
    legs, rows, unit = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    set_market(legs, options if len(parts) == 1 else options.take(rows))
    legs["tolerance"] = options.tolerance[rows] / (len(parts) * abs(unit))
    return Legs(legs, rows, unit)
