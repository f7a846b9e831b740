"""Products of scalar sequences, and their Box-Müller images."""
