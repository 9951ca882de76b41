"""Loss against word length. Internal."""
