"""What the corrector mends, harms and costs, and what it does for the next tool."""
