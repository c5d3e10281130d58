"""Populations: degree distributions, graphs and random graphs."""
