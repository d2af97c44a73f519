"""Finds only the matches that -m, -dr and -pa can report, through an index of the genome."""
