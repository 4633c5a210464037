"""Smiles and surfaces: fitting them, checking them, and hedging on them."""

from backtester.pricing.smiles.arbitrage import (
    butterfly_arbitrage,
    calendar_arbitrage,
    implied_density,
    implied_probability,
)
from backtester.pricing.smiles.base import Smile
from backtester.pricing.smiles.chains import chain_volatilities
from backtester.pricing.smiles.deltas import impact_greeks, sabr_delta, smile_delta
from backtester.pricing.smiles.fits import fit_smile, fit_surface
from backtester.pricing.smiles.quadratic import QuadraticSmile
from backtester.pricing.smiles.quoted import FloatingSkew, InterpolatedSmile, VannaVolgaSmile
from backtester.pricing.smiles.sabr import SabrSmile
from backtester.pricing.smiles.surface import Surface
from backtester.pricing.smiles.svi import SviSmile

__all__ = [
    "FloatingSkew",
    "InterpolatedSmile",
    "QuadraticSmile",
    "SabrSmile",
    "Smile",
    "Surface",
    "SviSmile",
    "VannaVolgaSmile",
    "butterfly_arbitrage",
    "calendar_arbitrage",
    "chain_volatilities",
    "fit_smile",
    "fit_surface",
    "impact_greeks",
    "implied_density",
    "implied_probability",
    "sabr_delta",
    "smile_delta",
]
