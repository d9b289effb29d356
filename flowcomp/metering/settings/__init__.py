"""What a run is told: by its configuration, and by operators."""
