"""Currency forwards and swaps: their lifecycles."""
