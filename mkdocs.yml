site_name: sparse-archetypes
site_description: Split a hyperspectral cube or an image stack into archetype spectra and maps
strict: true
use_directory_urls: false # so that the built site can be read straight from disk

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

# scripts/site_hooks.py puts any page that is not listed here under "More".
nav:
  - Home: index.md
  - Walk-throughs: [remote-sensing.md, microscopy.md, movies.md]
  - Using it: [napari.md, console.md, command-line.md, unmixing.md, preparation.md, spectra.md, classes.md, large-cubes.md]
  - Files: [files.md, products.md, instruments.md, masks.md, results.md]
  - Look-up: [reference.md, api.md, glossary.md]
  - Method and measurements: [method.md, paper.md, accuracy.md, speed.md]
  - upgrading.md
  - development.md

hooks: [scripts/site_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
