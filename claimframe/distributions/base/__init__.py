"""What all distributions of size and of count have in common."""
