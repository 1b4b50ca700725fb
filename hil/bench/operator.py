"""Whoever starts a run."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Operator:
    """`confirm` is asked before any bench but the built-in one is energised. `progress` gets the fraction done."""

    confirm: Callable[[str], bool] = lambda _: False
    progress: Callable[[float], None] = lambda _: None
    tell: Callable[[str], None] = lambda _: None
    trace: bool = False
