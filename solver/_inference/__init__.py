"""From inspection records to a fitted model, and to decisions about a fleet."""
