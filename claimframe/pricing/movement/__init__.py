"""Why a price moved since the last renewal."""
