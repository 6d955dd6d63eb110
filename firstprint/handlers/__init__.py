"""What each kind of event does to a model. No I/O and no clock."""
