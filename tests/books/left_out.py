"""Book cases that no test runs, each with its reason."""

LEFT_OUT = {
    "alexander-III.1.20": "Bare arithmetic on given forward rates and volatilities.",
    "alexander-III.2.12": "The same discounted rule, and bare arithmetic on a given basis move.",
    "alexander-III.2.2": "Its yield, present value over spot and time, misses the true forward.",
    "alexander-III.2.4": "Its rule discounts a future's rate risk, which is paid at once.",
    "alexander-III.4.7": "Bare arithmetic: Heston parameters restated as GARCH ones.",
    "alexander-III.4.8": "Bare arithmetic: the discounted mean of twenty given payoffs.",
    "alexander-III.5.4": "Mapping forwards to vertices by volatility is not offered.",
    "alexander-III.5.6": "Bare arithmetic: sums of given greeks, which no option's terms go with.",
    "alexander-T.III.3.9": "The Libor market model is not offered.",
    "alexander-T.III.4.12": "Bare arithmetic: the long-run level of given GARCH parameters.",
    "alexander-sec-III.1.10.1-convertible": "Convertible bonds are not offered.",
    "alexander-sec-III.2.2.1-tick-values": "Bare arithmetic: notional times step times accrual.",
    "alexander-sec-III.2.2.2-ctd-price": "Bare arithmetic: a price over a conversion factor.",
    "alexander-sec-III.2.2.7-credit-future": "Credit event futures are not offered.",
    "alexander-table-III.1.7": "Bare arithmetic: a short-rate model's estimates, annualised.",
    "alexander-table-III.2.1": "Bare arithmetic: open interest over volume.",
    "henaff-table-11.3": "The Johnson SU law is not offered.",
    "kotze-2.1.1": "Bare arithmetic: a given delta times a given move.",
    "kotze-7.2.1-additivity": "A variance with the mean removed, which no swap here uses.",
    "kotze-7.2.6": "Bare arithmetic: a volatility over the root of twelve.",
    "kotze-fig3.2-returns": "Bare arithmetic: logarithms of price ratios.",
    "kotze-fig3.2-spread": (
        "Bare arithmetic, by a rule that the case itself calls a guess. A spread margin is a "
        "setting."
    ),
    "west-11.6-tree": "A two-step tree by hand, for a loan-struck call that is no contract here.",
    "west-4.4": "Orders meet quotes and bars: there is no order book to queue in.",
    "west-table3.4-passes": "The steps of one solver. Its answer is tested as west-table3.4.",
}
