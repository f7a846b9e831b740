"""The scalar engine, for laws on the line that can be integrated.

sequence.py wraps greedy.py, which drives the kernels through batches.py or mirrored.py.
"""
