"""What a method returns, and its tables and ranges."""
