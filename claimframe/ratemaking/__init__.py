"""Rates for primary policies: earned premium, trends, the indication and tariffs."""

__all__: list[str] = []
