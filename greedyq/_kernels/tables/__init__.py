"""A scalar law as arrays, and integrals over intervals of it."""
