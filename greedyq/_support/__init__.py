"""Tools that the other folders share: checks, arrays, distances, threads, locks and progress."""
