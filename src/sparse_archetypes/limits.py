"""The largest inputs that are accepted. Each is far above real use; docs/files.md lists them."""

MAX_HEADER_BYTES = 16 * 2**20
MAX_TABLE_BYTES = 256 * 2**20
MAX_BANDS = 1_000_000
MAX_ARCHETYPES = 255
# For what has to be unpacked in one piece. Files that are read block by block have no limit.
MAX_UNPACKED_BYTES = 16 * 2**30
