"""Interest-rate contracts: their pricers."""
