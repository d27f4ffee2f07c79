site_name: pdekit
theme: readthedocs
nav:
  - Getting started: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - Coming from QuantLib: quantlib.md
  - Choosing a scheme: choosing.md
  - Extending: extending.md
  - Symbolic verification: symbolic.md
  - American options, dividends and barriers: american.md
  - Other models: models.md
  - More contracts: contracts.md
  - Two factors: two_factors.md
  - Accuracy and limits: accuracy.md
  - Books and chains: books.md
  - Fitting and risks: fitting.md
  - Studies and plots: studies.md
  - The mathematics: mathematics.md
  - The papers reproduced: papers.md
  - Benchmarks: benchmarks.md
  - Architecture and contributing: architecture.md
  - API reference: api.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # The installed tree that `make types` builds, where schemes and problems are subpackages.
          paths: [build/tree]
          options:
            docstring_options: {warn_missing_types: false}
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            inherited_members: false
            heading_level: 2
