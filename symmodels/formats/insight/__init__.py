"""Insight Maker's XML."""
