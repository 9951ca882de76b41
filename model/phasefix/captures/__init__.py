"""A user's own samples, in memory or in a file. Nothing here knows of any link."""
