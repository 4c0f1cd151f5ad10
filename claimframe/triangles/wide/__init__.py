"""Triangles from a row for each origin."""
