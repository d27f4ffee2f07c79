"""The transpose of a run: from a value read today, forward to all that it depends on."""
