name: sparse-archetypes
display_name: Sparse Archetypes
