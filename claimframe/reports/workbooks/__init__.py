"""Workbooks: plain tables, and the live formulas of reserves, reviews and prices."""
