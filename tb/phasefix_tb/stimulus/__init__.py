"""What a core is fed in a co-simulation, and the model's answer to it."""
