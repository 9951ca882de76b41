"""The MIMO-OFDM full-duplex receiver. Internal."""
