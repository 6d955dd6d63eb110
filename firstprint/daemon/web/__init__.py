"""The read-only HTTP interface and the release-day page."""
