"""Distributions of claim size."""
