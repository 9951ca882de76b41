"""A kernel of machine code for each graph, which LLVM compiles for this machine's processor."""
