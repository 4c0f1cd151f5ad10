"""Reserves claim by claim."""
