# conda env create -f envs/environment.yaml && conda activate odtr && pip install --no-deps -e .
name: odtr
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
