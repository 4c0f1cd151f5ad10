"""Ways to work out the distribution of a total."""
