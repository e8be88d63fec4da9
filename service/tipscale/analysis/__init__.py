"""The spec, the result, and the function between them."""
