"""Dynamic pricing for a two-sided data market, after Bo, Yang and Huang.

>>> import dmtutorial as dm
>>> solution = dm.solve(dm.paper_market("growth"))
>>> round(solution.value(1.0), 4)
0.0538
"""

from ._assumptions import check_assumptions
from ._estimation import estimate_value
from ._evaluation import evaluate
from ._market import Market, paper_market
from ._paper_scheme import solve_paper
from ._parameters import paper_parameters
from ._policy import Policy
from ._prices import best_ask, best_bid
from ._simulation import simulate
from ._solution import Solution
from ._solver import solve
from ._stationary import stationary
from ._sweep import sweep
from ._validation import ConvergenceError

__all__ = [
    "ConvergenceError",
    "Market",
    "Policy",
    "Solution",
    "best_ask",
    "best_bid",
    "check_assumptions",
    "estimate_value",
    "evaluate",
    "paper_market",
    "paper_parameters",
    "simulate",
    "solve",
    "solve_paper",
    "stationary",
    "sweep",
]
