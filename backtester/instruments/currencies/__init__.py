"""Currency forwards and swaps: their terms."""
