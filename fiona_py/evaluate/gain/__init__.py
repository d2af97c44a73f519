"""compute-gain: how many errors a corrector removed, and how many it added."""
