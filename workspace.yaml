load_from:
  - python_module: reliability_pipeline.definitions
