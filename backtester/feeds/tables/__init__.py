"""Bytes into tables of cells, and cells into numbers and times, whatever the dialect."""
