"""What `fiona-razers3` writes: the formats, names and orders of RazerS 3."""
