"""Estimators of conditional effects. Private: import from `multicate`."""
