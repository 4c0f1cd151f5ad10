"""The terms of reinsurance treaties."""
