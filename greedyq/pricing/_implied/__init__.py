"""Implied volatilities of European and American calls and puts."""
