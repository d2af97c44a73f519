"""The homology table: how it is built, stored and asked."""
