"""What is learned from the reads: depth, seed lengths, cutoffs and how reads go wrong."""
