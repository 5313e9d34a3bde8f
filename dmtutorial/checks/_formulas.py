"""Trying a student's sympy formula: any equivalent form of the right answer must pass."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ._verdict import Hint, given


class Formula:
    """An answer, evaluated at a few points. Symbols and functions are known by their names.

    `symbols` gives a typical value for each symbol that the answer may contain, and `functions`
    a formula in t to stand in for each unknown function.
    """

    def __init__(
        self,
        name: str,
        answer: Any,
        symbols: Mapping[str, float],
        functions: Mapping[str, str] | None = None,
    ) -> None:
        given(answer)
        if isinstance(answer, int | float):
            answer = sp.Float(answer)
        if not isinstance(answer, sp.Expr):
            raise Hint(
                f"{name} should be one sympy expression, not {type(answer).__name__}. If it "
                "came from sp.solve, pick the solution out; if it is an equation, take .rhs."
            )
        self._symbols, self._functions = symbols, functions or {}
        names = {str(symbol) for symbol in answer.free_symbols}
        names |= {call.name for call in answer.atoms(AppliedUndef)}
        allowed = [*symbols, *self._functions]
        if strangers := sorted(names.difference(allowed)):
            raise Hint(
                f"{name} still contains {', '.join(strangers)}. Write it with nothing but "
                f"{', '.join(allowed)}."
            )
        self._values = self._sampled(answer)

    def equals(self, formula: str) -> bool:
        """Whether the answer is the same function as `formula`, which is one of our own."""
        names = {name: sp.Symbol(name) for name in self._symbols}
        # A name such as mu^dp is written mu_dp in a formula.
        names |= {name.replace("^", "_"): sp.Function(name) for name in self._functions}
        return bool(np.allclose(self._values, self._sampled(sp.parse_expr(formula, names)), 1e-8))

    def require(self, right: str, mistakes: Mapping[str, str], otherwise: str) -> None:
        """Return if the answer is `right`. If not, raise the hint that fits it best."""
        if not self.equals(right):
            fitting = (hint for formula, hint in mistakes.items() if self.equals(formula))
            raise Hint(next(fitting, otherwise))

    def _sampled(self, formula: sp.Expr) -> list[complex]:
        for name, body in self._functions.items():
            stand_in = sp.Lambda(sp.Symbol("t"), sp.parse_expr(body))
            formula = formula.replace(
                lambda part, name=name: isinstance(part, AppliedUndef) and part.name == name,
                lambda call, stand_in=stand_in: stand_in(*call.args),
            )
        formula = formula.doit()
        spread = np.random.default_rng(0).uniform(0.8, 1.2, (3, len(self._symbols)))
        points = spread * list(self._symbols.values())
        named = (dict(zip(self._symbols, point, strict=True)) for point in points)
        return [
            complex(formula.subs({s: at[str(s)] for s in formula.free_symbols})) for at in named
        ]
