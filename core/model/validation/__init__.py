"""Whether the local fit predicts hidden squares better than simpler methods do."""
