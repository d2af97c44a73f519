"""Reads in every format that we take or write."""
