"""Trees of a scalar diffusion, by recursive greedy quantization."""
