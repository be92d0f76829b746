site_name: chspectral
site_dir: build/site
use_directory_urls: false  # so that the site reads from a disk too
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/front_page.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - chspectral: index.md
  - Start:
      - installation.md
      - model.md
      - tutorial.md
      - notebooks.md
  - Use:
      - api.md
      - command-line.md
      - drops.md
      - orbits.md
      - noise.md
      - own-problems.md
      - mpi.md
      - file-format.md
  - Check:
      - methods.md
      - paper.md
      - performance.md
      - code-map.md
