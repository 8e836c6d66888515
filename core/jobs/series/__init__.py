"""The job behind "Fit Slopes Through Time"."""
