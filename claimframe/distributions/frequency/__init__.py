"""Laws of claim count."""
