"""Distributions of claim count."""
