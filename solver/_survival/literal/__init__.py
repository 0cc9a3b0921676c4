"""The literal integrals."""
