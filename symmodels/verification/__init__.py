"""Checks of the solvers, and of printed formulas, against analytic results."""
