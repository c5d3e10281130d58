"""Populations: degree distributions, graphs and random graphs."""

from sojourn.networks import groups as groups  # so that text forms can name its families
