"""The whole book: its parts joined by a copula, and its capital."""
