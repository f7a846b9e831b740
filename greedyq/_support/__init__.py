"""Checks, threads, locks and progress: what every other folder uses."""
