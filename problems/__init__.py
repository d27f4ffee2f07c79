"""Models, payoffs, boundaries, exercise rights and closed forms."""

from pdekit.problems.black_scholes import BlackScholes
from pdekit.problems.boundaries import Degenerate, Dirichlet, Neumann, Robin, ZeroGamma
from pdekit.problems.closed_forms import closed_form
from pdekit.problems.exercise import European
from pdekit.problems.model import Model
from pdekit.problems.option import Option
from pdekit.problems.payoffs import Call, Payoff, Put

__all__ = [
    "BlackScholes",
    "Call",
    "Degenerate",
    "Dirichlet",
    "European",
    "Model",
    "Neumann",
    "Option",
    "Payoff",
    "Put",
    "Robin",
    "ZeroGamma",
    "closed_form",
]
