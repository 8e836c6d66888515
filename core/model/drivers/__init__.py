"""Which driver matters, and at what scale."""
