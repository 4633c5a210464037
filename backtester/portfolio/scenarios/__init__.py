"""Revaluing the book under scenarios, and mapping its risk."""
