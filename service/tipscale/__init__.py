"""Multiple-testing adjustment with prior information."""
