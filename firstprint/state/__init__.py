"""What Redis holds: the release log and the model snapshots."""
