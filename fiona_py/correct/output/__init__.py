"""The corrected reads as text, and the reports on a run."""
