"""The counts and sizes that make up a total."""
