"""Programmes on catastrophe tables, and the capital that they save."""
