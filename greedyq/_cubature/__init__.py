"""Quadrature beyond Voronoi weights: higher orders, sparse grids and their fallback."""
