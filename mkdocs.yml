site_name: Visada
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Tutorials:
      - tutorials/operator.md
      - tutorials/link.md
      - tutorials/replan.md
      - tutorials/region.md
      - tutorials/city.md
  - Networks:
      - commands.md
      - bands.md
      - radios.md
      - regulations.md
      - service.md
      - customers.md
      - land-cover.md
      - assignment.md
      - tuning.md
      - calibration.md
      - compare.md
      - results.md
      - qgis.md
  - Studies:
      - links.md
      - backhaul.md
      - interference.md
      - groups.md
      - sites.md
      - sharing.md
  - Reference:
      - glossary.md
      - project.md
      - terrain.md
      - tables.md
      - python.md
      - api.md
  - Trust:
      - models.md
      - validation.md
      - performance.md
      - architecture.md
