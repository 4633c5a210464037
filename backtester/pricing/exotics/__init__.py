"""Formulas for exotic options on lognormal underlyings.

Arguments are columns, with a row for each case. Fixings and integrals run along the second axis.
"""
