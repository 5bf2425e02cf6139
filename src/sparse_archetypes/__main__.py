"""``python -m sparse_archetypes`` is the command ``sparse-archetypes``."""

from sparse_archetypes.cli import main

if __name__ == "__main__":
    main()
