"""Periods, and what is due when."""
