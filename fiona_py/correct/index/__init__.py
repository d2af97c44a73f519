"""The partial suffix array, and the walk over it that finds suspects and their anchors."""
