"""Adjoint weights."""
