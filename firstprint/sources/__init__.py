"""Files and providers, turned into releases."""
