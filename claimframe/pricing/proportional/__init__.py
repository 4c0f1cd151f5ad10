"""The price of a quota share or a surplus treaty."""
