"""Currency forwards and swaps: their pricers."""
