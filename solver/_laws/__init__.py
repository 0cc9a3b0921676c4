"""What the user states about the physics."""
