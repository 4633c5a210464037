"""Smiles and surfaces: fitting them, checking them, and hedging on them."""

from backtester.pricing.smiles.arbitrage import (
    Arbitrage,
    butterfly_arbitrage,
    calendar_arbitrage,
    implied_density,
    implied_probability,
)
from backtester.pricing.smiles.base import ExpirySmile, Smile
from backtester.pricing.smiles.chains import ChainVolatilities, chain_volatilities
from backtester.pricing.smiles.deltas import ImpactGreeks, impact_greeks, sabr_delta, smile_delta
from backtester.pricing.smiles.dynamics import MovedSmile
from backtester.pricing.smiles.quadratic import QuadraticSmile
from backtester.pricing.smiles.quoted import FloatingSkew, InterpolatedSmile, VannaVolgaSmile
from backtester.pricing.smiles.regression import DeltaRegression, regressed_delta
from backtester.pricing.smiles.sabr import SabrSmile
from backtester.pricing.smiles.surface import Surface, SurfaceFit, fit_surface
from backtester.pricing.smiles.svi import SviSmile
from backtester.pricing.smiles.term_structures import PowerTermStructure, TermStructure

__all__ = [
    "Arbitrage",
    "ChainVolatilities",
    "DeltaRegression",
    "ExpirySmile",
    "FloatingSkew",
    "ImpactGreeks",
    "InterpolatedSmile",
    "MovedSmile",
    "PowerTermStructure",
    "QuadraticSmile",
    "SabrSmile",
    "Smile",
    "Surface",
    "SurfaceFit",
    "SviSmile",
    "TermStructure",
    "VannaVolgaSmile",
    "butterfly_arbitrage",
    "calendar_arbitrage",
    "chain_volatilities",
    "fit_surface",
    "impact_greeks",
    "implied_density",
    "implied_probability",
    "regressed_delta",
    "sabr_delta",
    "smile_delta",
]
