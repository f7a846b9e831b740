"""Tensor products of scalar greedy sequences, and their images under the Box-Müller map.

The scalar sequence of one coordinate is an *axis*. A step adds one point to one axis, and so adds
to the product a *slab*: the new point combined with every choice of points on the other axes.
"""
