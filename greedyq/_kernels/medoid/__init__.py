"""The kernels of the medoid engine. They read the k-d tree of the sampled engine."""
