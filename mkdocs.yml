site_name: permeation-fe
site_description: Finite-element simulation and fitting of hydrogen permeation tests
strict: true
use_directory_urls: false # so that site/index.html opens from the disk

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the network

extra_css:
  - tables.css

markdown_extensions:
  - pymdownx.superfences # for the file names on code blocks
  - toc:
      permalink: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Start:
      - install.md
      - first-run.md
      - specimen.md
      - materials.md
  - Simulate:
      - heating.md
      - rigs.md
      - meshes.md
      - parts.md
      - sweeps.md
      - clusters.md
      - paper.md
  - Measure:
      - measurements.md
      - tutorial.md
      - fitting.md
      - measured-spectrum.md
      - planning.md
  - Reference:
      - case-file.md
      - results.md
      - python.md
  - Background:
      - method.md
      - verification.md
      - performance.md
      - limits.md
      - contributing.md
