"""The record of a run: written once into every output, and read by all that comes later."""
