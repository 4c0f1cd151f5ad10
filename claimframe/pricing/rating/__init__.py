"""Ways to price a layer."""
