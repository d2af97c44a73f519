"""Rabema: scores a mapping against all the matches that exist."""
