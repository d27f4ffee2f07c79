"""Orders one, two and four in space, on a put with a smoothed payoff."""

from pdekit import LogGrid, Setup, plot, studies
from pdekit.problems import BlackScholes, Option, Put
from pdekit.schemes import SDIRK3, CentralDifference, CompactDifference, Upwind

put = Option(Put(strike=110), maturity=1, model=BlackScholes(rate=0.05, volatility=0.3))
ax = None
for operator in (Upwind(), CentralDifference(), CompactDifference()):
    # So many steps that the error in time does not show.
    setup = Setup(put, LogGrid(11, 1100, 40), operator, SDIRK3(), steps=50, smoothing=True)
    table = studies.convergence(setup, spot=100, levels=4)
    print(table, end="\n\n")
    ax = plot.convergence(table, ax)
ax.figure.savefig("convergence_study.png")
