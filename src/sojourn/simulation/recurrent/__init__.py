"""Simulating with waning immunity, where a person can be infected again and again."""
