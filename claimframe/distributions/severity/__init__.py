"""Laws of claim size."""
