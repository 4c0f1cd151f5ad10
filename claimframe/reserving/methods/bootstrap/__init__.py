"""The over-dispersed Poisson bootstrap."""
