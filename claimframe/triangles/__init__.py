"""Triangles: amounts by segment, origin and age."""

from claimframe.triangles._triangle import Triangle

__all__ = ["Triangle"]
