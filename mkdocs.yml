# `mkdocs serve` shows the manual as a site with search. `make lint` builds it strictly.
site_name: teleassign
theme:
  name: readthedocs
  # It would load a script from another host.
  highlightjs: false
exclude_docs: |
  generate.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
nav:
  - index.md
  - glossary.md
  - For a researcher:
      - tutorial.md
      - model.md
      - configuration.md
      - validation.md
      - cluster.md
      - methods.md
      - extensive-form.md
      - solvers.md
      - algorithm.md
      - paper-methods.md
      - reproduction.md
  - For a planner:
      - planner-tutorial.md
      - planning.md
      - scheduling.md
      - replanning.md
      - plan-fields.md
  - Reference:
      - commands.md
      - api.md
      - formats.md
      - performance.md
      - development.md
