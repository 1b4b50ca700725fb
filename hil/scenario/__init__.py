"""The scenario file: its keys, its period, and the way from its files to checked profiles."""

from hil.scenario.checked import Input, Scenario

__all__ = ["Input", "Scenario"]
