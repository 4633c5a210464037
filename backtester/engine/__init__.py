"""The loop, `Strategy`, and the context that a strategy sees."""
