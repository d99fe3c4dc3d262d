site_name: peakload
site_description: How full a system gets, and when
strict: true
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [engine]
          options:
            docstring_style: numpy
            docstring_section_style: list
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
nav:
  - index.md
  - Tutorials:
      - tutorials/first-sweep.md
      - tutorials/first-plan.md
  - How-tos:
      - how-to/arrivals.md
      - how-to/ensembles.md
      - how-to/pathways.md
      - how-to/queues.md
      - how-to/plans.md
      - how-to/ahead.md
      - how-to/large-sweeps.md
  - Reference:
      - reference/api.md
      - reference/arguments.md
      - reference/command-line.md
      - reference/files.md
      - reference/logs.md
      - reference/results.md
      - reference/glossary.md
  - Explanation:
      - explanation/accuracy.md
      - explanation/method.md
      - explanation/capacity.md
      - explanation/queues.md
      - explanation/plans.md
      - performance.md
      - explanation/alternatives.md
  - contributing.md
