"""The simulated path from the transmitter, by way of the targets, to the receiver."""
