"""The paper's error bounds and experiments."""
