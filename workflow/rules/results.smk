# Results are updated in place, so that a run which fails leaves the earlier ones.


rule results:
    """Write one trait's files, when they are asked for by name."""
    input:
        plan=ancient(PLAN),
        work=work_of_trait,
    output:
        intervals=update(OUT / "{trait}/intervals.tsv"),
        marginal=update(OUT / "{trait}/marginal.tsv.gz"),
        others=[update(OUT / "{trait}" / name) for name in RUN.optional_results],
    log:
        LOGS / "results.{trait}.log",
    wildcard_constraints:
        trait="[^/]+",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    params:
        stage=stage_command,
    shell:
        "{params.stage} results {input.plan:q} --log {log:q}"
        " --folder={wildcards.trait:q}"


rule publish:
    """Write the same files for a whole batch, but for the traits that have them already."""
    input:
        plan=ancient(PLAN),
        results=WORK / "reduce/batch-{batch}/job.json",
    output:
        record=WORK / "publish/batch-{batch}/job.json",
    log:
        LOGS / "publish.batch-{batch}.log",
    wildcard_constraints:
        batch=r"\d+|all",
    priority: earlier_batches_first
    conda:
        ENVIRONMENT
    threads: RUN.threads("publish")
    resources:
        mem_mb=RUN.memory("publish"),
        runtime=RUN.minutes("publish"),
    params:
        stage=stage_command,
    shell:
        "{params.stage} publish {input.plan:q} --log {log:q} --threads {threads}"
        " --batch {wildcards.batch}"


rule record:
    """List the options, the inputs and how each trait fared, and gather the hits."""
    input:
        plan=PLAN,
        store=parts_apart_from_the_analysis,
        batches=published_batches,
    output:
        record=update(OUT / "run.json"),
        page=update(OUT / "index.html"),
        hits=update(OUT / "hits.tsv"),
    log:
        LOGS / "record.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    params:
        stage=stage_command,
    shell:
        "{params.stage} record {input.plan:q} --log {log:q}"


rule finish:
    """Sum up the run, and fail if any trait did."""
    input:
        plan=ancient(PLAN),
        record=OUT / "run.json",
    output:
        summary=WORK / "summary.txt",
    log:
        LOGS / "finish.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    params:
        stage=stage_command,
    shell:
        "{params.stage} finish {input.plan:q} --log {log:q}"
