"""Weightings, one file a family."""
