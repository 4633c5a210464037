"""Interest-rate contracts: their terms."""
