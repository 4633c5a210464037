"""The private parts of `CurrencyHedge`."""
