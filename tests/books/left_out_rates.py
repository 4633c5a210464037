"""Rates and bond cases that no test runs, each with its reason."""

LEFT_OUT = {
    "alexander-table-III.1.7": "Bare arithmetic: a short-rate model's estimates, annualised.",
    "alexander-III.1.20": "Bare arithmetic on given forward rates and volatilities.",
    "alexander-sec-III.1.10.1-convertible": "Convertible bonds are not offered.",
    "alexander-sec-III.2.2.2-ctd-price": "Bare arithmetic: a price over a conversion factor.",
    "alexander-T.III.3.9": "The Libor market model is not offered.",
    "west-table3.4-passes": "The steps of one solver. Its answer is tested as west-table3.4.",
}
