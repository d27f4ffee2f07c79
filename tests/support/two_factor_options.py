"""Models and options in two factors, and their reference rows."""

from two_factors import rows_of

from pdekit.problems import Basket, BlackScholes, Call, Heston, TwoAssetOption, TwoAssets

TWO_FACTOR_ROWS = [
    r for name in ("heston_book", "heston_exotics", "bates", "two_asset") for r in rows_of(name)
]
HESTON = Heston(0.05, 0.04, 2, 0.05, 0.4, -0.7, 0.01)
FROZEN = Heston(0.05, 0.04, 0, 0.04, 0, 0, 0.01)  # Black–Scholes at 20%
PAIR = TwoAssets(BlackScholes(0.05, 0.3, 0.02), BlackScholes(0.05, 0.2), 0.4)
EXCHANGE = TwoAssetOption(Basket(Call(0), weights=(1, -1)), 1, PAIR)
