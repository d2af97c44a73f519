"""The partial suffix array, and the walk over it that finds target reads and their anchors."""
