"""The reads in the work folder: as text, as packed bits, and the edits to them."""
