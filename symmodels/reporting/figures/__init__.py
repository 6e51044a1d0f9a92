"""Plots, in the colour-blind-safe palette of Okabe and Ito."""
