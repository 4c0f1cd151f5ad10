"""Experience rating: the burning cost, on-level premium and credibility."""
