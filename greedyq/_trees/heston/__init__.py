"""Trees of Heston's model, on an axis of variances and one of prices."""
