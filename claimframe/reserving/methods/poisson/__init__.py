"""The over-dispersed Poisson model, fitted by maximum likelihood."""
