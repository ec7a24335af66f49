"""Lagged products of all pairs of series, and how far back they show evidence."""
