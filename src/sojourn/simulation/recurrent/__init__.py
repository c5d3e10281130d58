"""Simulating an epidemic in which a person can be infected again and again."""
