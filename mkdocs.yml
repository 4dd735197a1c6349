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
  - Starting:
      - Tutorial: index.md
      - A worked case: worked-case.md
      - From R: from-r.md
      - The command line: command-line.md
      - Glossary: glossary.md
      - Planning a study: planning.md
  - Your data:
      - Input files: input.md
      - Tagging databases: databases.md
      - Errors in the records: screening.md
  - Results:
      - The recommendation: recommend.md
      - The report: report.md
      - Checks: checks.md
      - Transition matrices: matrices.md
      - Uncertainty: uncertainty.md
      - Judging models: evaluation.md
      - Gallery of plots: gallery.md
  - Exports:
      - Into a stock assessment: assessments.md
      - CSV and saved results: output.md
  - Models:
      - Which to use: choosing.md
      - The molt calendar: calendar.md
      - More records for the calendar: calendar-records.md
      - The renewal model: renewal.md
      - Growth curves: curves.md
      - Random coefficients: random-coefficients.md
      - Single molts: increments.md
      - Tank molts: tank.md
      - The Florida study: florida.md
      - Typed parameters: typed-parameters.md
      - The population: population.md
  - Evidence:
      - Validation: validation.md
      - The five papers: papers.md
      - Speed: speed.md
  - API reference: api.md
  - Contributors:
      - Layout and adding a model: contributing.md
      - Building and releasing: building.md
