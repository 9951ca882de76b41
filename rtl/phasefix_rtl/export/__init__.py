"""A core as files: its Verilog, datasheet, C header and the folder that holds them."""
