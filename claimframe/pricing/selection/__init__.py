"""Several approaches side by side, and one selected price."""
