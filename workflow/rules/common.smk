OUT, WORK, LOGS = RUN.out, RUN.work, RUN.out / "logs"
PLAN = WORK / "plan/plan.json"
ENVIRONMENT = "../../envs/rcc-dask.yaml"


# The plan divides the variants into parts and shards, and the traits into batches. These functions
# wait for it. Its date says nothing, so it is ancient: RUN compares each output with the plan, and
# has Snakemake redo those that differ. No other input may be ancient, since Snakemake overlooks
# every job beyond such an input whenever the job before it is redone.


def stage_command(wildcards):
    return RUN.stage_command


def earlier_batches_first(wildcards):
    """Otherwise every batch's intermediates would be on the disk at once."""
    return 1 / (1 + int(wildcards.batch)) if RUN.plan().deletes_intermediates else 0


def store_parts(wildcards):
    parts = range(RUN.plan().n_parts)
    return [WORK / f"fill_store/part-{part}/job.json" for part in parts]


def blocks_by_ld(wildcards):
    return [WORK / "cut_blocks/job.json"] if RUN.options.cuts_blocks else []


def shards_of(stage, batch):
    shards = range(RUN.plan().n_shards)
    return [WORK / f"{stage}/batch-{batch}/shard-{shard}/job.json" for shard in shards]


def fits_of_batch(wildcards):
    return shards_of("marginal", wildcards.batch)


def leads_of_batch(wildcards):
    return shards_of("replicates", wildcards.batch)


def work_of_trait(wildcards):
    RUN.require_free_results(wildcards.trait)
    plan = RUN.plan()
    if wildcards.trait not in plan.trait_in:  # the job then says why
        return []
    batch = plan.batch_of[plan.trait_in[wildcards.trait]]
    return [WORK / f"reduce/batch-{batch}/job.json"]


def published_batches(wildcards):
    return [WORK / f"publish/batch-{batch}/job.json" for batch in RUN.plan().batches]


def parts_apart_from_the_analysis(wildcards):
    return [] if RUN.plan().is_one_job else store_parts(wildcards)
