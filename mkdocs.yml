site_name: rtcomplexity
site_description: Real-time, cue-free detection of movement in EEG
use_directory_urls: false
hooks: [docs/generate.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md]

nav:
  - Home: index.md
  - Guides:
      - getting-started.md
      - switch.md
      - closed-loop.md
      - study.md
      - python.md
  - Reference:
      - window.md
      - amplifiers.md
      - channels.md
      - signals.md
      - signal-quality.md
      - time.md
      - triggers.md
      - calibration.md
      - recordings.md
      - formats.md
      - export.md
      - measures.md
      - compression.md
      - commands.md
      - settings.md
      - api.md
  - How it works:
      - methods.md
      - architecture.md
  - What was measured:
      - accuracy.md
      - robustness.md
      - speed.md
      - measure-checks.md
      - replication.md

theme:
  name: material
  font: false # so that the site fetches nothing
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - footnotes
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # As GitHub makes them, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
