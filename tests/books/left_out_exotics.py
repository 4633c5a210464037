"""Exotic and variance cases that no test runs, each with its reason."""

LEFT_OUT = {
    "kotze-7.2.1-additivity": "A variance with the mean removed, which no swap here uses.",
    "kotze-7.2.6": "Bare arithmetic: a volatility over the root of twelve.",
    "west-11.6-tree": "A two-step tree by hand, for a loan-struck call that is no contract here.",
}
