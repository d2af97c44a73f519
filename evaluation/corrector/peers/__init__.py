"""Accuracy, harm and speed of the corrector beside its peers."""
