"""Simulated and real studies."""

from multicate.datasets._benchmark import (
    make_campaign,
    make_confounded,
    make_constant,
    make_many,
    make_steps,
)
from multicate.datasets._geothermal import load_geothermal, make_geothermal
from multicate.datasets._offers import make_offers
from multicate.datasets._real import load_star
from multicate.datasets._rollout import make_rollout
from multicate.datasets._simulated import Simulation, make_hazard, make_linear

__all__ = [
    "Simulation",
    "load_geothermal",
    "load_star",
    "make_campaign",
    "make_confounded",
    "make_constant",
    "make_geothermal",
    "make_hazard",
    "make_linear",
    "make_many",
    "make_offers",
    "make_rollout",
    "make_steps",
]


def __dir__() -> list[str]:
    return __all__
