"""Option-hedging cases that no test runs, each with its reason."""

LEFT_OUT = {
    "kotze-2.1.1": "Bare arithmetic: a given delta times a given move.",
    "alexander-III.5.6": "Bare arithmetic: sums of given greeks, which no option's terms go with.",
}
