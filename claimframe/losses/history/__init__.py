"""Claims as they develop."""
