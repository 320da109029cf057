"""The kinds of outcome and of treatment, beyond the plain ones."""
