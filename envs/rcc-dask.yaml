# The jobs' libraries under `snakemake --software-deployment-method conda`.
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - cryptography
  - dask-core >=2025.1
  - distributed >=2025.1
  - fonttools >=4.22
  - google-crc32c >=1.5
  - jinja2 >=3.1
  - jsonschema >=4.18
  - matplotlib-base >=3.9
  - numba >=0.61,<0.69
  - numcodecs >=0.16.4
  - numpy >=2.0.2
  - pandas >=2.2.2
  - pip
  - pyarrow >=19
  - python-isal >=1.7
  - pyyaml >=6
  - scipy >=1.13
  - threadpoolctl >=3.5
  - xarray >=2025.7
  - zarr >=3.1.6,<4
  - pip:
      - bgen>=1.10,<1.11
      - cyvcf2>=0.33,<0.36
      - filelock>=4.7
      - pgenlib>=0.94
