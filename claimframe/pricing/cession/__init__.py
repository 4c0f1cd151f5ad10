"""Applying treaties to losses and laws."""
