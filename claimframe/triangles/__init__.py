"""Triangles: amounts by segment, origin and age."""

from claimframe.io.saving._types import register_types
from claimframe.triangles._check import Check, check
from claimframe.triangles._triangle import Triangle, read_triangle

__all__ = ["Check", "Triangle", "check", "read_triangle"]

register_types(Triangle)
