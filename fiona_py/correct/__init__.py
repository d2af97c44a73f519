"""The read corrector."""
