# conda env create -f environment.yml && conda activate fdsim
# Libraries have lower bounds only: conda-forge's versions differ from the pins in requirements.txt.
name: fdsim
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - array-api-compat>=1.11
  - beautifulsoup4>=4.12
  - clarabel>=0.9
  - click>=8.1
  - cloudpickle>=3.0
  - cvxpy>=1.6
  - filelock>=3.21
  - h5py>=3.11
  - ipykernel>=6.17.1
  - ipywidgets>=7.7.1
  - joblib>=1.5
  - jupyterlab>=4.2
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - nbformat>=5.10
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=9.1
  - scipy>=1.15
  - seaborn-base>=0.13
  - tqdm>=4.66
  # Clusters, tests and benchmarks
  - distributed>=2024.8
  - hypothesis
  - make
  - nbval>=0.11
  - pytest>=8
  - pytest-xdist>=3.8
  - threadpoolctl
  - pip
  - pip:
      - --editable .
      # Pinned as in requirements.txt, because other versions would object to other lines.
      - mypy==2.5.0
      - ruff==0.17.8
