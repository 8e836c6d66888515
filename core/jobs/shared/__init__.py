"""What several jobs share: opening their inputs as a scene, and writing their outputs."""
