"""Arrays in, arrays out. Imports numpy and scipy, and nothing else of tipscale."""
