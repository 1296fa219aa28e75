# The one declaration of every option: config keys, command-line flags, defaults and help.
#
# A change to an option makes all cached work out of date, unless x-invalidates says less:
#   draws    the replicates, and all that follows
#   prior    the prepared method, and all that follows; replicates that still suit it are kept
#   reduce   the tables and the report
#   content  only the work that uses a file of the plan whose content has changed
#   nothing  no work
$schema: https://json-schema.org/draft/2020-12/schema
title: rcc-dask configuration
type: object
additionalProperties: false
properties:
  genotypes:
    x-group: inputs
    x-invalidates: content
    x-metavar: FILE
    type: array
    items: {type: string, format: path}
    default: []
    description: >-
      .bed, .pgen, .bgen, VCF, BCF or VCF Zarr files, several being parts of one cohort; or a store
  sample:
    x-group: inputs
    x-invalidates: content
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: the .sample file of BGEN genotypes, if it does not share their name
  store:
    x-group: inputs
    x-invalidates: content
    x-metavar: DIR
    type: [string, "null"]
    format: path
    default: null
    description: folder in which the genotypes' store is built once, and found by later runs
  filter_store:
    x-group: inputs
    x-invalidates: content
    type: boolean
    default: false
    description: keep in a new store only the variants that this run's filters can let pass
  no_copy:
    x-group: inputs
    x-invalidates: content
    type: boolean
    default: false
    description: let a new store refer to the genotypes in their .bed or .pgen, and hold no copy
  features:
    x-group: inputs
    x-invalidates: content
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: a numeric matrix instead of genotypes, as a text table, Parquet or Zarr
  sumstats:
    x-group: inputs
    x-invalidates: content
    x-metavar: FILE
    type: [array, string, "null"]
    items: {type: string, format: path}
    default: null
    description: >-
      GWAS results instead of genotypes, with every variant that was tested: a file for each trait,
      or with one --trait name the parts of one study
  column:
    x-group: inputs
    x-invalidates: content
    x-metavar: KEY=NAME
    type: array
    items: {type: string}
    default: []
    description: columns of the results file that are not recognised, such as beta=Estimate
  qtl:
    x-group: inputs
    x-invalidates: content
    type: boolean
    default: false
    description: the results are a cis-QTL scan of all pairs; each gene is a block
  test:
    x-group: inputs
    x-invalidates: content
    x-metavar: NAME
    type: [string, "null"]
    default: null
    description: the test to use, such as an interaction, if the results file has several
  effect_scale:
    x-group: inputs
    x-invalidates: reduce
    x-metavar: linear|log-odds|log-hazard
    type: [string, "null"]
    enum: [linear, log-odds, log-hazard, null]
    default: null
    description: >-
      what the results file's effects are; log-odds adds odds ratios, and log-hazard hazard ratios
      (if not given, as far as the file says)
  ld_reference:
    x-group: inputs
    x-invalidates: content
    x-metavar: FILE
    type: array
    items: {type: string, format: path}
    default: []
    description: genotypes of a reference panel, in any format, which give the results file its LD
  samples_in:
    x-group: inputs
    x-invalidates: content
    type: string
    enum: [auto, rows, columns]
    default: auto
    description: where the feature matrix has its samples; auto looks for the phenotypes' ids
  phenotypes:
    x-group: inputs
    x-invalidates: content
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: table with sample ids first, then one column per trait
  trait:
    x-group: inputs
    x-invalidates: content
    x-metavar: NAME
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
    description: >-
      traits to analyse (every trait in the file if none is named), or a name for each file of
      --sumstats
  covariates:
    x-group: inputs
    x-invalidates: content
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: table with sample ids first, then one column per covariate
  covariate:
    x-group: inputs
    x-invalidates: content
    x-metavar: NAME
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
    description: covariates to use (every column if none is named)
  categorical:
    x-group: inputs
    x-invalidates: content
    x-metavar: NAME
    type: array
    items: {type: string}
    default: []
    description: covariates whose numbers are category codes; columns of words need no mention
  missing:
    x-group: inputs
    x-invalidates: content
    x-metavar: CODE
    type: array
    items: {type: string}
    default: ["-9"]
    description: codes for a missing trait or covariate, besides NA and an empty cell
  loco:
    x-group: inputs
    x-invalidates: content
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: "REGENIE's step 1 predictions: the _pred.list file, or one trait's .loco file"
  blocks:
    x-group: inputs
    x-invalidates: content
    x-metavar: BLOCKS
    type: [string, "null"]
    default: null
    description: >-
      a BED file, a variant-to-block table, a window such as 500kb, ld to cut where LD is weakest,
      or none; each block reports one lead (if not given, 1Mb for genotypes and none for features)
  out:
    x-group: results
    x-invalidates: nothing
    x-metavar: DIR
    type: [string, "null"]
    format: path
    default: null
    description: folder for the results
  top:
    x-group: results
    x-invalidates: draws
    x-metavar: N
    type: integer
    minimum: 1
    default: 5000
    description: the most ranks to report; with --qtl, every gene unless this is given
  variants:
    x-group: results
    x-invalidates: reduce
    x-metavar: FILE|clumped|all
    type: [string, "null"]
    default: null
    description: >-
      variants to correct besides the leads, in variants.tsv: a list of your own, every hit that
      clumping leaves, or all
  genes:
    x-group: results
    x-invalidates: reduce
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: >-
      a GTF, GFF3 or BED file of genes, in the variants' genome build; adds each row's nearest gene
  no_report:
    x-group: results
    x-invalidates: reduce
    type: boolean
    default: false
    description: write the tables alone, without report.html and its figures
  model:
    x-group: statistics
    x-invalidates: content
    type: string
    enum: [auto, linear, logistic, difference, mean]
    default: auto
    description: >-
      what is estimated: the trait's slope on each variant or feature, a variant's log odds ratio,
      a feature's difference between two groups, or its mean; auto goes by the trait
  method:
    x-group: statistics
    x-invalidates: prior
    x-metavar: NAME
    type: string
    default: auto
    description: how to correct; rcc-dask methods lists the names, and auto says which it chose and why
  compare:
    x-group: statistics
    x-invalidates: prior
    x-metavar: NAME
    type: array
    items: {type: string}
    default: []
    description: more methods, written beside the main one; all takes every one that the input allows
  threshold:
    x-group: statistics
    x-invalidates: reduce
    x-metavar: P
    type: [string, number]
    default: "5e-8"
    description: >-
      the p-value that a hit must pass, in the report and for the threshold methods; or bh:Q for Benjamini and
      Hochberg's selection at the false discovery rate Q
  clump_r2:
    x-group: statistics
    x-invalidates: reduce
    x-metavar: R2
    type: [number, "null"]
    minimum: 0
    maximum: 1
    default: null
    description: >-
      the r² with a higher lead above which a lead is not independent, unless chance explains it
      (if not given, 0.01, or less where that explains the lead's z)
  clump_kb:
    x-group: statistics
    x-invalidates: reduce
    x-metavar: KB
    type: [number, "null"]
    minimum: 0
    default: null
    description: >-
      the distance from which leads are always independent (if not given, 10000 with genotypes or
      a panel; else 1000, and more beside a very strong hit)
  inflation:
    x-group: statistics
    x-invalidates: draws
    x-metavar: auto|NUMBER
    type: [string, number, "null"]
    default: null
    description: >-
      divide every chi-square by this number, by widening the standard errors; auto takes the LD
      score intercept, which needs genotypes or a panel
  self_check:
    x-group: statistics
    x-invalidates: reduce
    type: boolean
    default: false
    description: >-
      measure on these data, with no model, how much the plain and the corrected estimates
      overstate; needs individual data or a panel, and can double the time
  level:
    x-group: statistics
    x-invalidates: reduce
    x-metavar: P
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    default: 0.9
    description: coverage of the intervals, such as 0.95
  replicates:
    x-group: statistics
    x-invalidates: prior
    x-metavar: N
    type: integer
    minimum: 1
    maximum: 100000
    default: 1000
    description: number of resamples
  seed:
    x-group: statistics
    x-invalidates: draws
    x-metavar: N
    type: integer
    minimum: 0
    default: 1
    description: seed of the resamples
  scale:
    x-group: statistics
    x-invalidates: draws
    type: string
    enum: [studentized, raw, statistic]
    default: studentized
    description: scale on which errors are pooled at each rank
  rank_by:
    x-group: statistics
    x-invalidates: draws
    type: string
    enum: [abs, signed]
    default: abs
    description: rank by the size of z, or from the most positive z down
  buckets:
    x-group: statistics
    x-invalidates: content
    x-metavar: N
    type: [integer, "null"]
    minimum: 0
    default: null
    description: >-
      number of random groups of people to resample; 0 resamples people or families singly (if not
      given, chosen from the cohort's size, and traits share noise that is drawn from its LD)
  families:
    x-group: statistics
    x-invalidates: content
    x-metavar: FID|FILE
    type: [string, "null"]
    default: null
    description: FID, or a table of people and their groups; relatives are resampled together
  inverse_normal:
    x-group: statistics
    x-invalidates: content
    type: boolean
    default: false
    description: replace each quantitative trait by the normal scores of its ranks
  replication_n:
    x-group: replication
    x-invalidates: reduce
    x-metavar: N
    type: [integer, "null"]
    minimum: 1
    default: null
    description: people in a planned replication study; adds each hit's power to replicate in it
  replication_cases:
    x-group: replication
    x-invalidates: reduce
    x-metavar: N
    type: [integer, "null"]
    minimum: 1
    default: null
    description: for a disease, the cases in the planned study, in place of --replication-n
  replication_controls:
    x-group: replication
    x-invalidates: reduce
    x-metavar: N
    type: [integer, "null"]
    minimum: 1
    default: null
    description: the controls in that study
  replication_alpha:
    x-group: replication
    x-invalidates: reduce
    x-metavar: P
    type: number
    exclusiveMinimum: 0
    maximum: 0.5
    default: 0.05
    description: the one-sided p, in the hit's own direction, that counts as a replication
  discovery_n:
    x-group: replication
    x-invalidates: reduce
    x-metavar: N
    type: [integer, "null"]
    minimum: 1
    default: null
    description: people in the GWAS behind --sumstats, in place of what the file says
  discovery_cases:
    x-group: replication
    x-invalidates: reduce
    x-metavar: N
    type: [integer, "null"]
    minimum: 1
    default: null
    description: the cases in that GWAS, in place of what the file says
  discovery_controls:
    x-group: replication
    x-invalidates: reduce
    x-metavar: N
    type: [integer, "null"]
    minimum: 1
    default: null
    description: the controls in that GWAS
  replication:
    x-group: replication
    x-invalidates: reduce
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: a replication study's results file, to compare with the predictions
  replication_column:
    x-group: replication
    x-invalidates: reduce
    x-metavar: KEY=NAME
    type: array
    items: {type: string}
    default: []
    description: as --column, for that file
  keep:
    x-group: filters
    x-invalidates: content
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: analyse only the people listed, by IID or by FID and IID
  remove:
    x-group: filters
    x-invalidates: content
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: leave out the people listed
  extract:
    x-group: filters
    x-invalidates: content
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: analyse only the variants listed by name
  exclude:
    x-group: filters
    x-invalidates: content
    x-metavar: FILE
    type: [string, "null"]
    format: path
    default: null
    description: leave out the variants listed
  min_maf:
    x-group: filters
    x-metavar: P
    type: number
    minimum: 0
    maximum: 0.5
    default: 0.01
    description: >-
      lowest minor allele frequency among the people analysed; for burden tests, none unless this
      is given
  min_mac:
    x-group: filters
    x-metavar: N
    type: number
    minimum: 0
    default: 0
    description: lowest minor allele count among the people analysed
  max_missing:
    x-group: filters
    x-metavar: P
    type: number
    minimum: 0
    maximum: 1
    default: 1
    description: highest share of missing calls in a variant
  min_info:
    x-group: filters
    x-metavar: R2
    type: number
    minimum: 0
    maximum: 1
    default: 0
    description: lowest imputation quality, measured from the dosages (MaCH's r²)
  chunk_size:
    x-group: division of work
    x-invalidates: content
    x-metavar: N
    type: [integer, "null"]
    minimum: 1
    default: null
    description: variants per file of the store and per Dask task (from the data if not given)
  shards:
    x-group: division of work
    x-invalidates: content
    x-metavar: N
    type: [integer, "null"]
    minimum: 1
    default: null
    description: Snakemake jobs per pass over the variants (from the data if not given)
  keep_work:
    x-group: division of work
    x-invalidates: nothing
    type: boolean
    default: false
    description: >-
      keep every trait's fits and replicates for later runs, even for over 10 traits and 2 GB
  dask:
    x-group: dask
    x-invalidates: nothing
    x-metavar: SCHEDULER
    type: string
    default: threads
    description: >-
      who does a job's work: threads, a local cluster of processes (local), workers submitted to
      Slurm (slurm), or the scheduler at an address
  dask_interface:
    x-group: dask
    x-invalidates: nothing
    x-metavar: NAME
    type: [string, "null"]
    default: null
    description: for slurm, the network interface that the nodes share, such as ib0
  dask_workers:
    x-group: dask
    x-invalidates: nothing
    x-metavar: N
    type: integer
    minimum: 1
    default: 4
    description: for slurm, the number of worker jobs; one that dies is replaced
  dask_option:
    x-group: dask
    x-invalidates: nothing
    x-metavar: KEY=VALUE
    type: array
    items: {type: string}
    default: []
    description: for slurm, each worker's cores, memory, walltime, queue, account or qos
  cores:
    x-group: snakemake
    x-invalidates: nothing
    x-metavar: N
    type: [integer, "null"]
    minimum: 1
    default: null
    description: cores to use (all if not given)
  profile:
    x-group: snakemake
    x-invalidates: nothing
    x-metavar: PROFILE
    type: [string, "null"]
    default: null
    description: Snakemake profile, by name or folder; slurm comes with rcc-dask
  dry_run:
    x-group: snakemake
    x-invalidates: nothing
    type: boolean
    default: false
    description: check the inputs and list the jobs, but run none
  unlock:
    x-group: snakemake
    x-invalidates: nothing
    type: boolean
    default: false
    description: clear the lock of a run on another machine that you know to be dead, and stop
  verbose:
    x-group: snakemake
    x-invalidates: nothing
    type: boolean
    default: false
    description: show Snakemake's own output
