"""Ways to work out the law of a total."""
