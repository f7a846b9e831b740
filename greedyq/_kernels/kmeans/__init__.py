"""Kernels for the k-means problem: n points for weighted rows, with r = 2 in the Euclidean norm.

A *row* holds the coordinates of a point of the data, and then its weight.
"""
