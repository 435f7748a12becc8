"""Distributions from data: the noise's from pairs or repeats, and a sample's from a summary."""
