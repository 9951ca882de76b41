"""What crosses into and out of a simulator: the vector file, the job and the report."""
