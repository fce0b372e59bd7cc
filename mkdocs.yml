# `make docs` builds the manual in site/. Its pages fetch nothing from other hosts, and open from disk too.
site_name: satdwell
strict: true
use_directory_urls: false
hooks: [docs/site_hooks.py]
watch: [CHANGELOG.md]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would come from another host; Pygments colours the code instead
  navigation_depth: 2
extra_css: [site.css, pygments.css]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - The manual: README.md
  - Start:
      - start/installing.md
      - Tutorial: start/tutorial.md # made from the notebook
      - start/bundled-scenarios.md
      - start/glossary.md
  - Guides:
      - guides/watch-a-fire.md
      - guides/patrol-a-region.md
      - guides/get-data-down-fast.md
      - guides/run-a-shift.md
      - guides/size-a-fleet.md
      - guides/map-an-area.md
      - guides/reproduce-the-paper.md
  - Reference:
      - reference/commands.md
      - reference/library.md
      - reference/scenario.md
      - reference/input-files.md
      - reference/orbits.md
      - reference/sensors.md
      - reference/quality.md
      - reference/rules.md
      - reference/patrols.md
      - reference/imaging.md
      - reference/downlinks.md
      - reference/replanning.md
      - reference/coverage.md
      - reference/studies.md
      - reference/search.md
      - reference/outputs.md
      - reference/report.md
  - Methods:
      - methods/visibility.md
      - methods/gcotwa.md
      - methods/integer-model.md
      - methods/optimizer.md
      - methods/fleet-search.md
      - methods/benchmarks.md
  - Development:
      - development/contributing.md
      - development/architecture.md
      - changelog.md # made from CHANGELOG.md
