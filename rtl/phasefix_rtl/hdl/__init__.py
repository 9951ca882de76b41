"""A scheduled graph as Amaranth logic: the two engines, the register bank and the whole core."""
