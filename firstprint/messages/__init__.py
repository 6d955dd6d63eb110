"""The public contract: topics, and the messages that come in and go out. No I/O."""
