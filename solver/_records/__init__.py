"""Inspection records: reading them as people save them."""
