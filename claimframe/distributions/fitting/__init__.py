"""Fitting laws to losses, and judging the fit."""
