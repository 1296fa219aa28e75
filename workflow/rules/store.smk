# The store outlives any run, and other runs may share it. It is therefore no rule's output, which
# Snakemake would delete. These jobs leave a record, and import only what the store lacks.


rule create_store:
    """Lay out the Zarr store, with its people and variants."""
    input:
        plan=ancient(PLAN),
    output:
        record=WORK / "create_store/job.json",
    log:
        LOGS / "create_store.log",
    conda:
        ENVIRONMENT
    threads: RUN.threads("create_store")
    resources:
        mem_mb=RUN.memory("create_store"),
        runtime=RUN.minutes("create_store"),
    params:
        stage=stage_command,
    shell:
        "{params.stage} create_store {input.plan:q} --log {log:q} --threads {threads}"


rule fill_store:
    """Copy one run of variants into the store."""
    input:
        plan=ancient(PLAN),
        created=WORK / "create_store/job.json",
    output:
        record=WORK / "fill_store/part-{part}/job.json",
    log:
        LOGS / "fill_store.part-{part}.log",
    wildcard_constraints:
        part=r"\d+",
    conda:
        ENVIRONMENT
    threads: RUN.threads("fill_store")
    resources:
        mem_mb=RUN.memory("fill_store"),
        runtime=RUN.minutes("fill_store"),
    params:
        stage=stage_command,
    shell:
        "{params.stage} fill_store {input.plan:q} --log {log:q} --threads {threads}"
        " --part {wildcards.part}"
