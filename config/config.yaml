# Every option, at its default. Copy this file, fill in the inputs, and run either of
#   rcc-dask run --config my.yaml
#   snakemake --cores 8 --configfile my.yaml
# Relative paths start from the folder in which you run the command.
# workflow/schemas/config.schema.yaml declares the types and ranges.

# ---- Inputs. With none, Snakemake runs the demo.

# .bed, .pgen, .bgen, VCF, BCF or VCF Zarr files, such as [chr1.bed, chr2.bed], in any order.
genotypes: []
# The .sample file of BGEN genotypes, if it does not share their name.
sample: null
# A folder in which the genotypes' store is built once. Later runs need give only this.
store: null
# Whether a new store keeps only the variants that this run's filters can let pass.
filter_store: false
# Whether a new store refers to the genotypes in their .bed or .pgen, and holds no copy.
no_copy: false
# Or a numeric matrix: a text table, Parquet or Zarr.
features: null
# Whether that matrix has its samples in rows or columns. auto looks for the phenotypes' ids.
samples_in: auto
# Or a GWAS's results file, with every variant that was tested; or a list, one for each trait.
sumstats: null
# Its columns that are not recognised, such as [beta=Estimate, effect_allele=A1].
column: []
# Whether it is a cis-QTL scan of all pairs; and the test to use, if it has several.
qtl: false
test: null
# What its effects are: linear, log-odds or log-hazard. Null: as far as the file says.
effect_scale: null
# Genotypes of a reference panel, in any format, which give the results file its LD.
ld_reference: []
# A table with ids first (FID and IID, or one id column), then one column per trait.
phenotypes: null
# The traits to analyse. Empty: every trait in the file.
trait: []
# A table like the phenotypes; it may be the same file.
covariates: null
# The covariates to use. Empty: every column.
covariate: []
# Covariates whose numbers are category codes, such as an assessment centre.
categorical: []
# Codes for a missing value, besides NA and an empty cell. [NA] makes -9 a real value.
missing: ["-9"]
# REGENIE's step 1 predictions: the _pred.list file, or one trait's .loco file.
loco: null
# Each block reports one lead. A BED file, a variant-to-block table, a window such as 500kb,
# ld to cut where LD is weakest, or none. Null: windows of 1Mb for genotypes, none for features.
blocks: null

# ---- Results

# The folder for the results.
out: null
# The most ranks to report.
top: 5000  # with qtl, null reports every gene
# Variants to correct besides the leads, in variants.tsv: a file that lists them, clumped, or all.
variants: null
# A GTF, GFF3 or BED file of genes, in the variants' build. Each row gets its nearest gene.
genes: null
# Write the tables alone, without report.html and its figures.
no_report: false

# ---- Statistics

# linear: the trait's slope on each variant or feature. logistic: a variant's log odds ratio.
# difference: a feature's difference between the trait's two groups. mean: a feature's mean.
# auto goes by the trait.
model: auto
# auto, or a name that `rcc-dask methods` lists; see docs/choosing.md.
method: auto
# More methods, written beside the main one; or all.
compare: []
# What counts as a hit: a p-value, or bh:0.05 for Benjamini and Hochberg's selection.
threshold: "5e-8"
# A lead is not independent if a higher one within clump_kb has an r-squared above clump_r2 with it.
# Null: rules that also catch the faint echoes of a very strong hit; see docs/independence.md.
clump_r2: null
clump_kb: null
# Divide every chi-square by this number, or by the LD score intercept if auto; see docs/checks.md.
inflation: null
# Measure on these data how much the plain and the corrected estimates overstate.
self_check: false
# The intervals' coverage.
level: 0.9
replicates: 1000
seed: 1
# The scale on which errors are pooled at each rank: studentized, raw or statistic.
scale: studentized
# abs ranks by the size of z; signed ranks from the most positive z down.
rank_by: abs
# People are dealt into this many groups, which are resampled. 0 resamples them singly.
# Null: chosen from the cohort's size.
buckets: null
# FID, or a table of people and their groups. Relatives are resampled together.
families: null
# Replace each quantitative trait by the normal scores of its ranks.
inverse_normal: false

# ---- Replication; see docs/replication.md.

# The people in a planned study, and the one-sided p that counts as a replication.
replication_n: null
replication_alpha: 0.05
# For a disease, its cases and controls, in place of replication_n.
replication_cases: null
replication_controls: null
# The people in the GWAS behind a results file, in place of what that says.
discovery_n: null
discovery_cases: null
discovery_controls: null
# A replication study's results file, and its columns that are not recognised.
replication: null
replication_column: []

# ---- Filters

# Files that list people, by IID or by FID and IID.
keep: null
remove: null
# Files that list variants by name.
extract: null
exclude: null
# Among the people analysed: the lowest minor allele frequency and count, the highest share of
# missing calls, and the lowest imputation quality (MaCH's r², from the dosages).
min_maf: 0.01  # for burden tests, make it null
min_mac: 0
max_missing: 1
min_info: 0

# ---- Division of work. These change nothing but rounding. Null: chosen from the data's size.

# Variants per file of the store, and per Dask task.
chunk_size: null
# Snakemake jobs per pass over the variants.
shards: null
# Keep every trait's fits and replicates for later runs, even for over 10 traits and 2 GB.
keep_work: false

# ---- Who does a job's work; see docs/clusters.md.

# threads, local, slurm, or a scheduler's address.
dask: threads
# For slurm: the nodes' network interface, the number of workers, and pairs such as cores=8.
dask_interface: null
dask_workers: 4
dask_option: []

# ---- How `rcc-dask run` starts Snakemake. A bare `snakemake` takes its own flags instead.

cores: null
profile: null
dry_run: false
unlock: false
verbose: false
