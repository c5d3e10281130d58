"""The steps from a published table to a series of counts."""
