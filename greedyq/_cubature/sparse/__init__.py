"""The dimension-adaptive sparse grid of `integrate`, and the check of its result."""
