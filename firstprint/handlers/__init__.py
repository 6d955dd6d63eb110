"""A model's state and the releases that change it. No I/O and no clock."""
