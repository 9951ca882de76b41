"""The estimate of a core's area, and the search for cheap formats that needs it."""
