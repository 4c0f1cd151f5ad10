"""How a triangle's cells are held, reshaped and shown."""
