"""From the prices of some layers to those of others."""
