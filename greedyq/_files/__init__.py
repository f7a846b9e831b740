"""Read and write files as metadata and arrays. Nothing here imports a law, grid or sequence."""
