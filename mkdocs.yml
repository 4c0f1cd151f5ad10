site_name: claimframe
theme:
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
nav:
  - index.md
  - Tutorials: [tutorials/year-end.md, tutorials/renewal.md, tutorials/rate-review.md, tutorials/pipeline.md]
  - Data: [files.md, triangles.md, claims.md, basis.md]
  - Reserving: [best-estimate.md, review.md, quarterly-close.md, reserving.md, claim-reserves.md, choosing.md, ranges.md, ledger.md]
  - Pricing:
      - pricing.md
      - treaties.md
      - burning-cost.md
      - exposure-rating.md
      - model-price.md
      - selecting-a-price.md
      - last-year.md
      - towers.md
      - proportional.md
  - Primary rates: [ratemaking.md, tariffs.md]
  - Loss models: [distributions.md, aggregate.md, catastrophes.md]
  - In use: [reports.md, widget.md, command-line.md, spark.md, migrating.md]
  - Notebooks:
      - notebooks/reserve_review.md
      - notebooks/price_a_tower.md
      - notebooks/from_transactions.md
  - Reference: [glossary.md, methods.md, agreement.md, benchmarks.md, notes.md, saving.md, upgrading.md]
  - API:
      - api/triangles.md
      - api/reserving.md
      - api/review.md
      - api/finance.md
      - api/losses.md
      - api/distributions.md
      - api/aggregate.md
      - api/pricing.md
      - api/ratemaking.md
      - api/reports.md
      - api/io.md
      - api/spark.md
      - api/datasets.md
  - Development: [architecture.md, contributing.md]
