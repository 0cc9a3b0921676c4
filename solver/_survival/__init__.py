"""The life of a system that is not maintained."""
