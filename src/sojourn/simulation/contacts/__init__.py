"""A case's contacts, with a file for each kind of layer."""
