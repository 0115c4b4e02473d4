# From the top of the checkout: conda env create -f environment.yml
name: enterprise-npmv
channels:
  - conda-forge
dependencies:
  - python>=3.10
  - c-compiler
  - scikit-sparse<0.5
  - suitesparse
  - pip
  - pip:
      - .
