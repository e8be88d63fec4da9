"""Bytes to typed columns and back: detect, read, find columns, join priors, write."""
