site_name: ssubgd
site_description: Quantile regression for data of any size, and a replication package
strict: true
use_directory_urls: false # so that site/index.html works without a server

theme:
  name: material
  font: false # nothing is fetched from elsewhere
  features: [content.code.copy, navigation.sections]

nav:
  - Home: index.md
  - Fit your own data:
      - tutorial.md
      - choosing.md
      - formulas.md
      - files.md
      - surveys.md
      - library.md
      - scale.md
      - cli.md
      - reference.md
  - Replicate the paper:
      - running.md
      - data.md
      - report.md
      - empirical.md
      - simulation.md
      - exhibits.md
      - cluster.md
  - Background:
      - method.md
      - performance.md
      - architecture.md
      - changelog.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_source: false
            members_order: source
            separate_signature: true
            filters: ["!^_"]
            docstring_section_style: list
            merge_init_into_class: false
