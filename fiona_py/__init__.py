"""Sequencing read correction, and the tools to judge it."""
