"""k-mer spectra, and what they say of reads that have no reference."""
