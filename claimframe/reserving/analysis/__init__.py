"""What follows from a reserve: tests, cash flows and movements."""
