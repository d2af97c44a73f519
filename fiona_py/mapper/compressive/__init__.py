"""Compressive mapping: a table of the reference's own repeats stands in for the search."""
