"""Simulated and real studies."""

from multicate.datasets._simulated import Simulation, make_hazard, make_linear

__all__ = ["Simulation", "make_hazard", "make_linear"]
