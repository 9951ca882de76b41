"""Running batches of simulated frames on threads or a cluster, and storing their results."""
