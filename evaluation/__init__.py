"""The benchmarks behind every published figure. Run from a checkout; not installed."""
