"""Triangles from a row for each cell or transaction."""
