"""Takes the reads in, plans the work, and runs the rounds on workers."""
