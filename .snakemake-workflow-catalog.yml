usage:
  mandatory-flags:
    desc: The Snakefile imports the rcc-dask package, so install it beside Snakemake first.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: false
