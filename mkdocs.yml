site_name: lobstergrowth
site_description: Crustacean growth and size-transition matrices from tag-recapture records
theme:
  name: material
  font: false
  features: [navigation.sections, toc.integrate, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            allow_inspection: false
            filters: ["!^_"]
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: false
            show_source: false
nav:
  - Tutorial: index.md
  - Using it:
      - Which model to use: choosing.md
      - Input files: input.md
      - Uncertainty: uncertainty.md
      - Transition matrices: matrices.md
      - Judging and comparing models: evaluation.md
      - Exports and saved results: output.md
      - The command line and the report: command-line.md
      - Coming from R: from-r.md
  - Methods:
      - The Florida study: florida.md
      - The renewal model: renewal.md
      - Continuous curves: curves.md
      - Random coefficients: random-coefficients.md
      - Tank molts: tank.md
      - The population: population.md
  - Evidence:
      - Validation: validation.md
      - Speed: speed.md
  - API reference: api.md
  - Contributors:
      - Layout and adding a model: contributing.md
      - Building and releasing: building.md
