"""Thresholds, growth and final size."""
