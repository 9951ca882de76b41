"""Reading files however they were saved, and writing them without losing a user's work."""
