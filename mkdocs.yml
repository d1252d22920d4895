# The documentation site, for Zensical. `make docs` first copies the pages to `docs_dir` in the
# repository's own layout, so that the README is the home page and every relative link holds.
site_name: jaxmoea
site_description: A batch engine for multi-objective evolutionary algorithms in JAX
docs_dir: build/pages
site_dir: build/site

nav:
  - Home: README.md
  - Tutorials:
      - docs/tutorial-first-model.md
      - docs/tutorial-comparison.md
      - docs/tutorial-weights.md
  - Guides:
      - docs/problems.md
      - docs/variables.md
      - docs/running.md
      - docs/results.md
      - docs/anytime.md
      - docs/costly-models.md
      - docs/workers.md
      - docs/studies.md
      - docs/configuring.md
      - docs/control.md
      - docs/preferences.md
      - docs/pareto-sets.md
      - docs/gradients.md
      - docs/jax-models.md
      - docs/weight-tuning.md
      - docs/accelerators.md
      - docs/from-pymoo.md
      - docs/coco-and-ioh.md
      - docs/adding-an-algorithm.md
      - docs/extending-moead.md
  - Explanation:
      - docs/your-code.md
      - docs/default.md
      - docs/gp-hv.md
      - docs/grad-moead.md
      - docs/validation.md
      - docs/performance.md
      - docs/architecture.md
  - Reference:
      - docs/algorithms.md
      - docs/indicators.md
      - docs/command-line.md
      - docs/stored-format.md
      - docs/api.md

validation:
  invalid_links: true
  invalid_link_anchors: true

theme:
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight

extra_css:
  - assets/site.css
extra:
  polyfills:
    - assets/iframe-worker.js

markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub makes, so that one link serves in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - offline
  - mkdocstrings:
      custom_templates: docs/tools/templates
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/tools/reference.py]
            docstring_options:
              warn_missing_types: false
              # An algorithm also documents the options of its parts.
              warn_unknown_params: false
            docstring_section_style: list
            filters: ["!^__init__$"]
            group_by_category: false
            heading_level: 3
            line_length: 80
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
