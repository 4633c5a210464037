"""Book cases that no test runs, each with its reason."""

LEFT_OUT = {
    "alexander-III.2.2": "Its yield, present value over spot and time, misses the true forward.",
    "alexander-III.4.7": "Bare arithmetic: Heston parameters restated as GARCH ones.",
    "alexander-III.4.8": "Bare arithmetic: the discounted mean of twenty given payoffs.",
    "alexander-T.III.4.12": "Bare arithmetic: the long-run level of given GARCH parameters.",
    "kotze-fig3.2-returns": "Bare arithmetic: logarithms of price ratios.",
}
