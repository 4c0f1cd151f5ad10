"""Catastrophe models' tables of events and of simulated years."""
