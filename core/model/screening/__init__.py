"""A first look at a scene: its moments, its faults, and how smooth it is."""
