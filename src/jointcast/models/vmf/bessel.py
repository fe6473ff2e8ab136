"""The logarithm of the modified Bessel function of the first kind, differentiable and free of overflow."""

import math

import torch
from torch import Tensor

DEBYE_FROM = 10

# Debye's polynomials u_k(p) / p^k in powers of p², each with its common denominator (DLMF 10.41.10).
_DEBYE = (
    ((3, -5), 24),
    ((81, -462, 385), 1152),
    ((30375, -369603, 765765, -425425), 414720),
    ((4465125, -94121676, 349922430, -446185740, 185910725), 39813120),
)


def log_bessel(order: float, x: Tensor, bound: bool = False) -> Tensor:
    """log I_order(x) for x > 0; with `bound`, the upper bound of VMFTransformer's Eq. 7."""
    precise = _precise(x)
    return (_log_reduced(order, precise, bound) + order * precise.log()).to(x.dtype)


def log_scaled_bessel(order: float, x: Tensor, bound: bool = False) -> Tensor:
    """log(I_order(x) / (x^order e^x)), which stays small where I itself overflows or vanishes."""
    precise = _precise(x)
    return (_log_reduced(order, precise, bound) - precise).to(x.dtype)


def _precise(x: Tensor) -> Tensor:
    """There is one value per window, so float64 costs nothing where the device has it."""
    return x if x.device.type == "mps" else x.double()


def _log_reduced(order: float, x: Tensor, bound: bool) -> Tensor:
    """log(I_order(x) / x^order)."""
    if bound:
        base = order % 1
        orders = base + torch.arange(1, int(order) + 1, dtype=x.dtype, device=x.device)
        ratios = orders - 1 + torch.sqrt((orders + 1) ** 2 + x[..., None] ** 2)
        return _log_reduced(base, x, bound=False) - ratios.log().sum(-1)
    if order >= DEBYE_FROM:
        return _debye(order, x)
    # The expansion needs a large order, so start at one and come down by the recurrence, which is stable that way.
    steps = math.ceil(DEBYE_FROM - order)
    value = _debye(order + steps, x)
    ratio = torch.exp(_debye(order + steps + 1, x) - value)
    for step in range(steps, 0, -1):
        ratio = 1 / (2 * (order + step) + x * x * ratio)
        value = value - ratio.log()
    return value


def _debye(order: float, x: Tensor) -> Tensor:
    """The expansion for a large order, uniform in x."""
    radius = torch.sqrt(order**2 + x * x)
    square, series = (order / radius) ** 2, torch.zeros_like(radius)
    for k, (terms, denominator) in enumerate(_DEBYE, start=1):
        polynomial = torch.zeros_like(square)
        for term in reversed(terms):  # Horner's rule
            polynomial = polynomial * square + term
        series = series + polynomial / (denominator * radius**k)
    return radius - order * torch.log(order + radius) - torch.log(2 * math.pi * radius) / 2 + torch.log(1 + series)
