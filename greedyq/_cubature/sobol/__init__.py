"""Scrambled Sobol' points with importance sampling, for integrands too rough for a grid."""
