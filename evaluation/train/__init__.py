"""Fits the corrector's model on reads with truths."""
