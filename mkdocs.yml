site_name: distalg
strict: true
theme: readthedocs
exclude_docs: "*.py"
nav:
  - index.md
  - families.md
  - several-variables.md
  - identities.md
  - formulas.md
  - numerics.md
  - bounds.md
  - certificates.md
  - sampling.md
  - engines.md
  - performance.md
  - comparison.md
  - limits.md
  - architecture.md
  - reference.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
