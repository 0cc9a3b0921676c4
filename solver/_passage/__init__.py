"""The sweep, the literal integrals and the other routes to the first-passage law."""
