"""What the models by degree and per edge share: from their equations to curves within `tol`."""
