"""The job behind "Fit Slopes to Point Samples"."""
