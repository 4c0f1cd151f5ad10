"""Numerical tools that know nothing of insurance."""
