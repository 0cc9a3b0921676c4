"""High precision."""
