"""The reserve review: methods side by side, decisions with reasons, and the movement."""
