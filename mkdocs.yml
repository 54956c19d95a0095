site_name: evosift
docs_dir: build/manual  # `make manual` links the pages and what they refer to into it, as they lie in the repository
site_dir: build/site
use_directory_urls: false  # so that the pages can be opened as files
strict: true
theme: {name: readthedocs, highlightjs: false}
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/typed]
          options: {show_root_heading: true, show_source: false, members_order: source, filters: ["!^_"], merge_init_into_class: true}

nav:
  - README.md
  - Tutorials:
      - docs/tutorial.md
      - docs/bend-duct.md
      - docs/from-other-tools.md
  - Tasks:
      - docs/how-do-i.md
      - docs/simulator.md
      - docs/templates.md
      - docs/outputs.md
      - docs/drivers.md
      - docs/parallel-solvers.md
      - docs/files.md
      - docs/cases.md
      - docs/calibration.md
      - docs/architectures.md
      - docs/gradients.md
      - docs/uncertainty.md
      - docs/changes.md
      - docs/exploring.md
      - docs/dashboard.md
      - docs/python.md
      - docs/cluster.md
      - docs/batch.md
      - docs/redis.md
      - docs/security.md
      - docs/sharing.md
  - Reference:
      - docs/study-file.md
      - docs/command-line.md
      - docs/http.md
      - docs/python-reference.md
      - docs/algorithms.md
      - docs/glossary.md
      - CHANGELOG.md
  - Explanation:
      - docs/results.md
      - docs/uncertainty-method.md
      - docs/reproductions.md
      - docs/measurements.md
      - docs/architecture.md
      - docs/search.md
      - CONTRIBUTING.md
