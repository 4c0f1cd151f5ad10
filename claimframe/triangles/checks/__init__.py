"""Signs that data was read as written, but is not what its owner thinks."""
