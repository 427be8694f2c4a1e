# From the project's folder: mkdocs serve -f docs/site/mkdocs.yml
site_name: gsa_fast
docs_dir: pages
site_dir: ../../build/site
use_directory_urls: false
strict: true
hooks: [gather.py]
watch: [.., ../../gsa_fast]

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [style.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            extensions: [docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Guide:
      - docs/getting-started.md
      - docs/choosing.md
      - docs/models.md
      - docs/simulators.md
      - docs/outputs.md
      - docs/results.md
      - docs/plots.md
      - Few runs: docs/surrogate.md
      - docs/large-k.md
      - docs/morris.md
      - Dependent inputs: docs/dependence.md
      - docs/noise.md
      - Given data: docs/given-data.md
      - Random balance designs: docs/rbd.md
      - docs/spectral.md
      - Subsets and fixing inputs: docs/subsets.md
      - Studies and checkpoints: docs/studies.md
      - docs/clusters.md
      - docs/migrating.md
  - Reference:
      - api.md
      - docs/command-line.md
      - docs/files.md
      - docs/study-files.md
      - docs/estimators.md
      - docs/test-functions.md
      - docs/mathematics.md
      - docs/algorithms.md
      - docs/limits.md
      - docs/architecture.md
  - Measurements:
      - docs/benchmarks.md
      - docs/measurements/few-runs.md
      - docs/measurements/intervals.md
      - docs/measurements/given-data.md
      - docs/measurements/scale.md
      - docs/measurements/papers.md
