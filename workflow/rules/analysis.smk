# Each output is a job's record. Beside it lies one file for each trait of the batch.


rule cut_blocks:
    """For --blocks ld, cut the genome where LD is weakest, and write blocks.bed."""
    input:
        plan=ancient(PLAN),
        store=store_parts,
    output:
        regions=WORK / "cut_blocks/job.json",
    log:
        LOGS / "cut_blocks.log",
    conda:
        ENVIRONMENT
    threads: RUN.threads("cut_blocks")
    resources:
        mem_mb=RUN.memory("cut_blocks"),
        runtime=RUN.minutes("cut_blocks"),
    params:
        stage=stage_command,
    shell:
        "{params.stage} cut_blocks {input.plan:q} --log {log:q} --threads {threads}"


rule marginal:
    """Fit every variant of one shard."""
    input:
        plan=ancient(PLAN),
        store=store_parts,
    output:
        fits=WORK / "marginal/batch-{batch}/shard-{shard}/job.json",
    log:
        LOGS / "marginal.batch-{batch}.shard-{shard}.log",
    wildcard_constraints:
        batch=r"\d+",
        shard=r"\d+",
    priority: earlier_batches_first
    conda:
        ENVIRONMENT
    threads: RUN.threads("marginal")
    resources:
        mem_mb=RUN.memory("marginal"),
        runtime=RUN.minutes("marginal"),
    params:
        stage=stage_command,
    shell:
        "{params.stage} marginal {input.plan:q} --log {log:q} --threads {threads}"
        " --batch {wildcards.batch} --shard {wildcards.shard}"


rule prior:
    """Choose each trait's method, and let it learn from all the estimates."""
    input:
        plan=ancient(PLAN),
        fits=fits_of_batch,
        blocks=blocks_by_ld,
    output:
        priors=WORK / "prior/batch-{batch}/job.json",
    log:
        LOGS / "prior.batch-{batch}.log",
    wildcard_constraints:
        batch=r"\d+",
    priority: earlier_batches_first
    conda:
        ENVIRONMENT
    threads: RUN.threads("prior")
    resources:
        mem_mb=RUN.memory("prior"),
        runtime=RUN.minutes("prior"),
    params:
        stage=stage_command,
    shell:
        "{params.stage} prior {input.plan:q} --log {log:q} --threads {threads}"
        " --batch {wildcards.batch}"


rule replicates:
    """Find each replicate's leads in one shard."""
    input:
        plan=ancient(PLAN),
        store=store_parts,
        fits=WORK / "marginal/batch-{batch}/shard-{shard}/job.json",
        blocks=blocks_by_ld,
        priors=WORK / "prior/batch-{batch}/job.json",
    output:
        leads=WORK / "replicates/batch-{batch}/shard-{shard}/job.json",
    log:
        LOGS / "replicates.batch-{batch}.shard-{shard}.log",
    wildcard_constraints:
        batch=r"\d+",
        shard=r"\d+",
    priority: earlier_batches_first
    conda:
        ENVIRONMENT
    threads: RUN.threads("replicates")
    resources:
        mem_mb=RUN.memory("replicates"),
        runtime=RUN.minutes("replicates"),
    params:
        stage=stage_command,
    shell:
        "{params.stage} replicates {input.plan:q} --log {log:q} --threads {threads}"
        " --batch {wildcards.batch} --shard {wildcards.shard}"


rule reduce:
    """Merge the shards, correct each rank, and write the reports."""
    input:
        plan=ancient(PLAN),
        fits=fits_of_batch,
        priors=WORK / "prior/batch-{batch}/job.json",
        leads=leads_of_batch,
        blocks=blocks_by_ld,
    output:
        results=WORK / "reduce/batch-{batch}/job.json",
    log:
        LOGS / "reduce.batch-{batch}.log",
    wildcard_constraints:
        batch=r"\d+",
    priority: earlier_batches_first
    conda:
        ENVIRONMENT
    threads: RUN.threads("reduce")
    resources:
        mem_mb=RUN.memory("reduce"),
        runtime=RUN.minutes("reduce"),
    params:
        stage=stage_command,
    shell:
        "{params.stage} reduce {input.plan:q} --log {log:q} --threads {threads}"
        " --batch {wildcards.batch}"


rule analyse:
    """For a small study, import and do all the above in one job: each takes seconds to start."""
    input:
        plan=ancient(PLAN),
    output:
        fits=WORK / "marginal/batch-all/shard-0/job.json",
        priors=WORK / "prior/batch-all/job.json",
        leads=WORK / "replicates/batch-all/shard-0/job.json",
        results=WORK / "reduce/batch-all/job.json",
    log:
        LOGS / "analyse.log",
    conda:
        ENVIRONMENT
    threads: RUN.threads("analyse")
    resources:
        mem_mb=RUN.memory("analyse"),
        runtime=RUN.minutes("analyse"),
    params:
        stage=stage_command,
    shell:
        "{params.stage} analyse {input.plan:q} --log {log:q} --threads {threads}"
