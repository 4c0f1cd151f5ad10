"""Tariffs: a base rate times tables, from the fit to the rating engine."""
