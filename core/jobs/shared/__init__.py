"""What several jobs share: opening their inputs, recording a run, and writing their outputs."""
