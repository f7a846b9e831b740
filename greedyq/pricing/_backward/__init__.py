"""Prices by backward induction on trees, refined until they meet a tolerance."""
