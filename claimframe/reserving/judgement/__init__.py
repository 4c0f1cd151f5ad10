"""Choosing among methods."""
