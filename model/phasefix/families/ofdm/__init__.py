"""Full-duplex MIMO-OFDM: the link, and a receiver around a Kalman phase tracker."""
