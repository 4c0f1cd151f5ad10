"""Fitting distributions to losses, and judging the fit."""
