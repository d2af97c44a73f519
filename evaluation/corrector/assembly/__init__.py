"""What correction does for assembly."""
