"""One model's state: its specification, data, estimates, forecasts and track record. No I/O."""
