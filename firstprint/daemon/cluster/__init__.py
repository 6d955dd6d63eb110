"""How several daemons share the models, and take over from one that fails."""
