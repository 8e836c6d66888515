"""What a fit says about itself: convergence, spatial scales and warnings."""
