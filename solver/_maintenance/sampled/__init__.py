"""Sampled cycles."""
