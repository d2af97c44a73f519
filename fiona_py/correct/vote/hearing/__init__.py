"""Who overlaps a suspect, how far each can be believed, and where they dispute it."""
