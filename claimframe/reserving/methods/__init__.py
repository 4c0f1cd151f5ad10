"""The reserving methods."""
