site_name: sionna-sscm
site_description: NYU's millimetre-wave channel model for Sionna
site_dir: build/site
exclude_docs: requirements.txt
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            members_order: source
            members: false
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
nav:
  - index.md
  - Start: [installation.md, tutorials.md, migrating.md]
  - Use: [links.md, beams.md, topology.md, motion.md, compiling.md, commands.md]
  - Data: [datasets.md, training.md, formats.md, fitting.md, dataset-format.md]
  - The model: [model.md, scenarios.md, losses.md, validation.md]
  - Reference: [performance.md, api.md, development.md]
