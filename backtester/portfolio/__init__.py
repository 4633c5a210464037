"""The ledger, positions and their lifecycles, financing, risk and attribution."""
