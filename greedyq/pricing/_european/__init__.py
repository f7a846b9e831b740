"""Prices and Greeks of European options."""
