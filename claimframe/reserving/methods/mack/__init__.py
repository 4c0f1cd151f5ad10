"""The chain ladder with Mack's errors, to ultimate and over one year."""
