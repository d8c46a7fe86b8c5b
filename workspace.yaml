# What `dagster dev` serves in the checkout.
load_from:
  - python_module:
      module_name: lexisflow.orchestration.checkout
      location_name: study
