"""The parts of `IndexArbitrage`."""
