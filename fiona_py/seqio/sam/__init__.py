"""Alignments as SAM and BAM, in and out."""
