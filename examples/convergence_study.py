"""Second order against fourth, on a put with its strike between nodes."""

from pdekit import LogGrid, Setup, studies
from pdekit.problems import BlackScholes, Option, Put
from pdekit.schemes import TRBDF2, CentralDifference, CompactDifference

put = Option(Put(strike=110), maturity=1, model=BlackScholes(rate=0.05, volatility=0.3))
for operator in (CentralDifference(), CompactDifference()):
    setup = Setup(put, LogGrid(20, 500, 40), operator, TRBDF2(), steps=20, smoothing=True)
    print(studies.convergence(setup, spot=100, levels=4), end="\n\n")
