"""Stochastic models and estimators as market inputs. Importing one lets run files name it."""

from backtester.market.models import correlations, estimated, local, stochastic

__all__ = ["correlations", "estimated", "local", "stochastic"]
