"""The definition of a model, and the builders that make one from sympy expressions."""
