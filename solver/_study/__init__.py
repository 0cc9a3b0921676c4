"""Parameter studies: one task over a grid, in parallel, into a file that can be resumed."""
