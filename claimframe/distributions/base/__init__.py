"""What all laws of size and of count have in common."""
