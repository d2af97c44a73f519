"""Filters propose the places where a read may match."""
