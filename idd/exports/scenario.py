"""Scenarios, and how they are loaded."""

from scenarios.loader import load_scenario
from scenarios.parse.schema import Scenario

__all__ = ["Scenario", "load_scenario"]
