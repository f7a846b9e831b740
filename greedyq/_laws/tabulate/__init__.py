"""Turn a scalar law into a table: sorted atoms and panels of polynomial density."""
