"""Months, periods and the labels that name them."""
