"""Heterogeneous effects of several treatments."""

__version__ = "0.1.0"
