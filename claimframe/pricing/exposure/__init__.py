"""Exposure rating: risk profiles, exposure curves and increased limit factors."""
