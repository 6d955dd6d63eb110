"""The broker and the Redis server that the daemon runs itself when it is given none."""
