"""Checks for the exercises of lesson 07, Why there is one solution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._verdict import Hint, check, close, given

__all__ = ["check_bubble", "check_corner", "check_longest_step", "check_value_change"]


@check
def check_corner(passes: Callable[[float, float], Any]) -> str:
    """Exercise 1: which corners are viscosity solutions of |v′| − 1 = 0."""
    for left, right, wanted, hint in (
        (1.0, -1.0, True, "Only tests from above touch a ridge. Has any of them |φ′| − 1 > 0?"),
        (-1.0, 1.0, False, "A flat test function touches a valley from below. Find its residual."),
        (1.0, 1.0, True, "With equal slopes there is no corner, and |v′| = 1."),
        (-1.0, -1.0, True, "With equal slopes there is no corner, and |v′| = 1."),
        (0.5, -0.5, False, "The equation must hold on the two straight parts as well."),
        (1.0, 0.5, False, "The equation must hold on the two straight parts as well."),
        (2.0, -1.0, False, "The equation must hold on the two straight parts as well."),
    ):
        if bool(given(passes(left, right))) != wanted:
            raise Hint(f"For slopes {left:g} and {right:g} the answer is {wanted}. {hint}")
    return "The ridge passes and the valley fails, though both have |v′| = 1 almost everywhere."


@check
def check_value_change(change: Callable[[float, float, float], Any]) -> str:
    """Exercise 2: bounds on the change in V when the cost rises by `least` to `most`."""
    for least, most, rho in ((0.02, 0.05, 3.0), (-0.3, 0.1, 0.4)):
        got = given(change(least, most, rho))
        if np.shape(got) != (2,):
            raise Hint("Return two numbers: the lowest change in V, then the highest.")
        if close(got, [-most / rho, -least / rho]):
            continue
        if close(got, [-least / rho, -most / rho]):
            raise Hint("Swap them: the largest rise in cost gives the lowest change in V.")
        if close(got, [least / rho, most / rho]):
            raise Hint("A higher cost raises the residual of the old V, so the new V is lower.")
        if close(np.sort(np.abs(got)), np.sort(np.abs([least, most]))):
            raise Hint("The cost is paid for ever. Adding c to v adds ρc to its residual.")
        raise Hint(
            "Find the residual of the old V in the new equation, then shift as in section 4."
        )
    return "This holds however the platform changes its prices in response."


@check
def check_bubble(exponent: Callable[..., Any]) -> str:
    """Exercise 3: the k < 0 for which exp(kx) can be added to a solution."""
    for rho, sigma, rate, eta in (
        (3.0, 0.1, 1.0, 2.0),
        (0.2, 0.8, 4.0, 0.7),
        (1.0, 0.02, 9.0, 5.0),
    ):
        k = float(given(exponent(rho, sigma, rate, eta)))
        if not k < 0:
            raise Hint("Look for the root below zero. That bubble swells as the stock falls.")
        noise, jump = sigma**2 * k**2 / 2, rate * eta / (eta - k)
        if close(noise + jump - rate, rho, rtol=1e-4):
            continue
        if close(k, -math.sqrt(2 * rho) / sigma, rtol=1e-4):
            raise Hint("That is the bubble with no purchases. Add r·(E h(x + Y) − h(x)).")
        if close(noise + jump, rho, rtol=1e-4):
            raise Hint("A purchase changes h by E h(x + Y) − h(x). You have left out the − h(x).")
        raise Hint("Put h = exp(kx) into the equation and divide by h. E exp(kY) = η/(η − k).")
    return "Purchases do not remove the bubble. Only the growth condition does."


@check
def check_longest_step(longest_step: Callable[..., Any]) -> str:
    """Exercise 4: the longest time step for which an explicit update is monotone."""
    rho, down, up = 3.0, np.array([12.0, 40.0, 25.0]), np.array([30.0, 12.0, 20.0])
    buy = np.array([0.5, 2.0, 11.0])
    got, leaving = given(longest_step(rho, down.copy(), up.copy(), buy.copy())), down + up + buy
    if np.ndim(got):
        raise Hint("Return one number: the same Δt must serve at every grid point.")
    if close(got, 1 / (rho + leaving.max())):
        return "On a fine grid that step shrinks like Δx², which is why we solve AV = b instead."
    if close(got, 1 / leaving.max()):
        raise Hint("Discounting takes weight from Vᵢ too.")
    if close(got, 1 / (rho + (down + up).max())):
        raise Hint("Purchases take weight from Vᵢ too.")
    if close(got, 1 / (rho + leaving.min())):
        raise Hint("The busiest grid point sets the limit, not the quietest.")
    raise Hint("Collect the terms in Vᵢ. Their total weight must not be negative at any i.")
