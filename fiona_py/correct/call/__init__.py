"""What each site of a pileup should read, and how sure that is. `stages.py` gives the order."""
