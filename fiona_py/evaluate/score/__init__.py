"""How well a mapper placed simulated reads, and a caller found planted variants."""
