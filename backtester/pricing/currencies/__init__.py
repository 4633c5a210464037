"""The currency market's conventions: value dates, deltas, and smiles quoted by delta."""
