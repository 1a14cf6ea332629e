site_name: gridsim
site_description: Spruce budworm forecasts, spray plans and large ensembles
strict: true
use_directory_urls: false  # so that the site opens from a folder too
exclude_docs: scripts/
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins: [search]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - Start here: index.md
  - Tutorials:
      - A first run: tutorial.md
      - A whole study: study-tutorial.md
      - Birds and a parasitoid: variant-tutorial.md
      - A first forecast: forecast-tutorial.md
      - From counts to a spray plan: plan-tutorial.md
  - How to:
      - Bring your surveys: surveys.md
      - Bring your maps and weather: inputs.md
      - Make a forecast: forecasting.md
      - Make a spray plan: spray-plans.md
      - Set spraying, forestry and timber: management.md
      - Try policies in a browser: explore.md
      - Run large ensembles: ensembles.md
      - Compare policies, rerun and extend: studies.md
      - Run on Slurm: slurm.md
      - Analyse results with xarray: recipes.md
      - Step a simulation yourself: stepping.md
      - Search parameters and policies: analyses.md
      - Change a process, or add a species: variants.md
      - Drive a model with climate: climate.md
      - Write your own model: own-models.md
      - When something goes wrong: troubleshooting.md
      - Upgrade: upgrading.md
  - Explanation:
      - Which model?: which-model.md
      - How a forecast learns: learning.md
      - How good the forecasts are: skill.md
      - The field model: field-model.md
      - The 1974 model: annual-model.md
      - The differential equations: equations.md
      - Performance: performance.md
      - Architecture: architecture.md
  - Reference:
      - Commands: commands.md
      - Python functions: python.md
      - Scenario keys: scenario.md
      - Parameters and variables: variables.md
      - Processes: processes.md
      - Result files, pictures and reports: results.md
      - Glossary: glossary.md
