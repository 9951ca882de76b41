"""The radio receiver's datapath: an equaliser on every path, and a phase tracker behind each."""
