"""The path of a release: into the log, through each model, and out to the publisher."""
