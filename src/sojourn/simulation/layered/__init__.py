"""Simulating on several layers: one loop, and a file for each way of proposing contacts."""
