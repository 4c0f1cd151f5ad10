"""The best estimate: paid amounts, case reserves and exposure in one credibility model."""
