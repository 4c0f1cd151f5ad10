"""Applying treaties to losses and distributions."""
