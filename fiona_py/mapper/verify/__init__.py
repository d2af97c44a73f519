"""Verification turns candidates into matches with their alignments."""
