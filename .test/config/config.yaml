# A quick trial of the workflow, on the cohort that it simulates when it has no inputs:
#   snakemake --cores 2 --directory .test --configfile .test/config/config.yaml
out: results
replicates: 200
