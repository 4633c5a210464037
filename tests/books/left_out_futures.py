"""Futures and futures-hedging cases that no test runs, each with its reason."""

LEFT_OUT = {
    "alexander-sec-III.2.2.1-tick-values": "Bare arithmetic: notional times step times accrual.",
    "alexander-table-III.2.1": "Bare arithmetic: open interest over volume.",
    "alexander-sec-III.2.2.7-credit-future": "Credit event futures are not offered.",
    "alexander-III.2.4": "Its rule discounts a future's rate risk, which is paid at once.",
    "alexander-III.2.12": "The same discounted rule, and bare arithmetic on a given basis move.",
    "alexander-III.5.4": "Mapping forwards to vertices by volatility is not offered.",
    "west-4.4": "Orders meet quotes and bars: there is no order book to queue in.",
}
