"""From cells of text to dates, numbers and a tidy table."""
