"""Which reads overlap a target read, their weights, and the sites where they differ from it."""
