"""Risk at marks: what a run records, and the book opened again from its results."""
