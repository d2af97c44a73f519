"""The simulator and the scorers, beside the programs that they follow."""
