"""Polynomial systems, signs, root location and time budgets. Nothing here knows of models."""
