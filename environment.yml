# conda env create -f environment.yml
# A test keeps this in step with pyproject.toml.
name: semihpc
channels: [conda-forge]
dependencies:
  - python>=3.11
  - contourpy>=1.3
  - h5py>=3.11
  - jinja2>=3.1
  - markdown-it-py>=3
  - markupsafe>=2.1
  - matplotlib>=3.10
  - mpi4py>=4.1
  - numba>=0.68,<0.69
  - numpy>=2.4.5
  - pandas>=2.3.3
  - pillow>=10
  - psutil>=5.9.8
  - pydantic>=2.11
  - pyyaml>=6.0.3
  - scipy>=1.15
  - typer>=0.26
  - mpich>=4.3.1
  - openpyxl>=3.1
  - pyarrow>=21
  - pyogrio>=0.10
  - pyproj>=3.7
  - rasterio>=1.4
  - shapely>=2.1
  - pip
  - pip:
      - moocore>=0.3.2
      - snakemake[reports]>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8,<3
      - xstatic-leaflet>=1.9.3,<2
      - osmium>=4.3
      - python-calamine>=0.3
      - .
