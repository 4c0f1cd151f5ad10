"""Prices from a frequency and a severity."""
