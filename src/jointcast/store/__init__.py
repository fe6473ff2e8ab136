"""What a run keeps on disk: its folder, its checkpoint, its test forecasts and its scores."""
