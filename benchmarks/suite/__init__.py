"""The asv benchmarks. With GREEDYQ_BENCH_SMALL=1 each runs at a small size."""
