"""The mapper's sensitivity and speed, direct and compressive."""
