"""The figures that a design is judged by, BER and SRINR, with their losses and intervals."""
