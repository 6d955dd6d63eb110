"""What the clock drives: polling providers and calendars, and releases falling due."""
