"""What `pdekit price` values: one option, under Black–Scholes or under Heston."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import pdekit
from pdekit.books.names import flag_of
from pdekit.cli.market import for_one_option
from pdekit.cli.options import Flags
from pdekit.core import checks
from pdekit.core.engine.threads import watched
from pdekit.problems import American, Call, CashDigital, European, Heston, Option, Put

HESTON = ("variance", "mean_reversion", "long_term_variance", "vol_of_variance", "correlation")
PATIENCE = 1.0  # seconds before a solve shows its progress
DRAWN = 1e-3  # of the strike: the tolerance of a picture

Pricer = Callable[[ArrayLike, float], pdekit.Valuation]  # from the spots and the years left


def _barrier(flags: Flags) -> pdekit.Barrier | None:
    level, kind = flags["barrier"], flags["barrier_kind"]
    if (level is None) != (kind is None) or (flags["rebate"] and level is None):
        raise ValueError(
            "a barrier needs both --barrier-kind and --barrier; pass both, or neither and "
            "no --rebate"
        )
    return None if level is None else pdekit.Barrier(kind, level, flags["rebate"])


def _is_heston(flags: Flags) -> bool:
    given = [flag_of(name) for name in HESTON if flags[name] is not None]
    missing = [flag_of(name) for name in HESTON if flags[name] is None]
    if given and flags["volatility"] is not None:
        raise ValueError(f"--volatility is given with Heston's {given[0]}; drop one or the other")
    if given and missing:
        raise ValueError(
            f"{given[0]} is Heston's, which also needs {', '.join(missing)}; pass those"
        )
    if not given and flags["volatility"] is None:
        raise ValueError(f"there is no --volatility; pass it, or Heston's {', '.join(missing)}")
    return bool(given)


def pricer_of(flags: Flags) -> Pricer:
    """For the contract and the model that the flags give."""
    barrier, is_heston = _barrier(flags), _is_heston(flags)
    rate, dividends = for_one_option(flags)
    kind, strike = flags["kind"], flags["strike"]
    terms = {name: flags[name] for name in ("style", "dividend_yield", "payoff", "tolerance")}

    def plain(spots: ArrayLike, years: float) -> pdekit.Valuation:
        market = kind, spots, strike, years, rate, flags["volatility"] or 0.0
        return pdekit.price(*market, dividends=dividends, barrier=barrier, **terms)

    if not is_heston:
        return plain
    plain(flags["spot"], 0.0)  # which checks the words and the numbers that both models share
    checks.OneOf("call", "put").check("--kind", kind)
    checks.OneOf("european", "american").check("--style", flags["style"])
    checks.OneOf("vanilla", "digital").check("--payoff", flags["payoff"])
    model = Heston(rate, *(flags[name] for name in HESTON), dividend_yield=flags["dividend_yield"])  # type: ignore[misc]
    vanilla = Call(strike) if kind == "call" else Put(strike)
    payoff = CashDigital(kind, strike) if flags["payoff"] == "digital" else vanilla
    exercise = American() if flags["style"] == "american" else European()

    def under_heston(spots: ArrayLike, years: float) -> pdekit.Valuation:
        if years == 0:
            return plain(spots, years)
        option = Option(payoff, years, model, exercise, dividends=dividends, barrier=barrier)
        is_drawn = np.ndim(spots) > 0
        tolerance = DRAWN * (option.scale or 1.0) if is_drawn else flags["tolerance"]
        return pdekit.price(option, spots, tolerance=tolerance)

    return under_heston


@contextmanager
def showing_progress() -> Iterator[None]:
    """Of a long two-factor solve, while standard error is a terminal."""
    started, bars = time.monotonic(), list[Any]()

    def show(label: str, done: int, total: int) -> None:
        if time.monotonic() - started < PATIENCE:
            return
        if not bars:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            bars.append(Progress(console=console, transient=True, disable=not console.is_terminal))
            bars[0].add_task(label)
            bars[0].start()
        bars[0].update(bars[0].task_ids[0], description=label, completed=done, total=total)

    try:
        with watched(show):
            yield
    finally:
        for bar in bars:
            if not bar.disable:
                bar.stop()


def draw_against_the_spot(ax: Any, pricer: Pricer, flags: Flags, value: float) -> None:
    """Today's value, and that at expiry."""
    from pdekit.plot.canvas import finish

    spot, strike = flags["spot"], flags["strike"]
    spots = np.linspace(0.5 * min(spot, strike), 1.5 * max(spot, strike), 301)
    for years, name in ((flags["maturity"], "today"), (0.0, "at expiry")):
        ax.plot(spots, pricer(spots, years).price, label=name)
    ax.plot(spot, value, "ko", label="this spot")
    finish(ax, "spot", "value", f"{flags['style']} {flags['kind']}, strike {strike:g}")
