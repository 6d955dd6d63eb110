"""Exact VAR forecast updates as economic data are released."""

__version__ = "0.1.0"
