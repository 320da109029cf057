"""Who gets which arm, and what that is worth. Private."""
