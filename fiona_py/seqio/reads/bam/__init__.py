"""SAM and BAM as files of reads: decoded, and written again with their flags and tags."""
