"""The ways to execute a graph in software: fxpmath, and the compiled kernels."""
