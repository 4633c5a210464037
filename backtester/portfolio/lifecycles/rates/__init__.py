"""Interest-rate contracts: their lifecycles."""
