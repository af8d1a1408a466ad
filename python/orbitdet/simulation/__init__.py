"""Measurements without samples, and the truth behind them."""
