"""The cocotb and Verilog benches, and starting a simulator on them."""
