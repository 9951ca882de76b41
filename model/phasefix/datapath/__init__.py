"""The language that trackers are written in: formats, values, the recorder, its graph and its blocks."""
