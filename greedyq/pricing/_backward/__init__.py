"""Prices of contracts with early exercise, by backward induction on trees."""
