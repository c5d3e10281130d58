"""The deterministic methods: from a Model to its curves, within a tolerance."""
