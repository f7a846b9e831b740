"""Trees of Gaussian processes, on a product of one axis for each independent factor."""
