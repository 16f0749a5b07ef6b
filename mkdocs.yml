site_name: sionna-sscm
site_description: NYU's millimetre-wave channel model for Sionna
# The one place for the repository's address. After a change, run `make tutorial-links`.
repo_url: ""
site_dir: build/site
exclude_docs: |
  requirements.txt
  *.py
  __pycache__/
hooks: [docs/hooks.py]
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
extra_css: [wide.css]
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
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
  - Start here:
      - What this is: index.md
      - model.md
      - migrating.md
      - nyusim.md
      - Tutorials:
          - tutorials/0_nyusim_form.md
          - tutorials/1_first_channel.md
          - tutorials/2_the_paper.md
          - tutorials/3_horns_and_arrays.md
          - tutorials/4_pusch_link.md
          - tutorials/5_neural_receiver_tensorflow.md
          - tutorials/5_neural_receiver_torch.md
          - tutorials/6_multi_user.md
          - tutorials/7_beam_tracking.md
          - tutorials/8_own_channels.md
          - tutorials/9_patterns_and_squint.md
          - tutorials/10_beam_prediction.md
          - tutorials/11_two_bands.md
          - tutorials/12_sensing.md
          - tutorials/13_surface.md
  - How-to guides:
      - links.md
      - scenarios.md
      - antennas.md
      - topology.md
      - motion.md
      - buildings.md
      - echoes.md
      - losses.md
      - compiling.md
      - training.md
      - formats.md
      - fitting.md
      - recipes.md
  - Evidence: [validation.md, performance.md]
  - Reference: [glossary.md, api.md, commands.md, dataset-format.md, development.md]
