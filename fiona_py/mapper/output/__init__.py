"""Which matches are reported, in which pairs and in which form."""
