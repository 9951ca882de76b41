"""The contracts that every family of receivers implements, and the parts that they share."""
