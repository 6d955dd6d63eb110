"""``python -m firstprint``."""

from firstprint.cli import main

if __name__ == "__main__":
    main(prog_name="firstprint")
