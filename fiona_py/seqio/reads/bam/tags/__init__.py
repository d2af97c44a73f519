"""SAM tags of corrected reads, in BAM records and in FASTQ headers."""
