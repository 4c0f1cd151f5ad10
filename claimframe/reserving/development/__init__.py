"""Age-to-age factors, tails and patterns."""
