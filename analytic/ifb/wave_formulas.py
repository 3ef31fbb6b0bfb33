"""Written by `wave_derivation`, which says what each is. Do not edit."""

from typing import Any

from numpy import exp


def ahead(t: Any, alpha: Any, c: Any) -> Any:
    x0 = alpha + c
    x1 = alpha**2 * c * exp(-alpha * t) / 2
    return t * x1 / x0 + x1 / x0**2


def behind(t: Any, alpha: Any, c: Any) -> Any:
    x0 = exp(-alpha * t)
    x1 = alpha - c
    x2 = x1 ** (-2)
    x3 = alpha**2
    x4 = x3 / 2
    x5 = c * t
    return -c * x0 * x2 * x4 + c * x2 * x3 * exp(-x5) / 2 - x0 * x4 * x5 / x1


def behind_near_pole(t: Any, alpha: Any, c: Any) -> Any:
    x0 = alpha - c
    return (
        alpha**2
        * c
        * (
            t**10 * x0**8 / 403200
            - t**9 * x0**7 / 45360
            + t**8 * x0**6 / 5760
            - t**7 * x0**5 / 840
            + t**6 * x0**4 / 144
            - t**5 * x0**3 / 30
            + t**4 * x0**2 / 8
            - t**3 * x0 / 3
            + t**2 / 2
        )
        * exp(-c * t)
        / 2
    )


def undelivered(t: Any, alpha: Any, c: Any) -> Any:
    x0 = alpha * t
    x1 = exp(-x0)
    return x0 * x1 + x1
