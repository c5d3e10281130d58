"""Fitting a model to case counts by maximum likelihood."""
