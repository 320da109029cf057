"""The one-call analysis. Private: import from `multicate`."""
