rule marginal:
    """Fit every variant of one shard."""
    input:
        store=STORE,
    output:
        fits=RUN.done("marginal", "{shard}"),
    log:
        RUN.log("marginal.{shard}"),
    conda:
        "../../envs/rcc-dask.yaml"
    threads: COSTS.threads("marginal")
    resources:
        mem_mb=RUN.memory("marginal"),
        runtime=RUN.minutes("marginal"),
    shell:
        "stage marginal {wildcards.shard} {threads} {log:q}"


rule prior:
    """Choose the method, and let it learn from all the estimates."""
    input:
        fits=MARGINAL,
    output:
        states=PRIOR,
    log:
        RUN.log("prior"),
    localrule: COSTS.is_trivial("prior")
    conda:
        "../../envs/rcc-dask.yaml"
    threads: COSTS.threads("prior")
    resources:
        mem_mb=RUN.memory("prior"),
        runtime=RUN.minutes("prior"),
    shell:
        "stage prior 0 {threads} {log:q}"


rule replicates:
    """Find each replicate's leads in one shard."""
    input:
        store=STORE,
        fits=rules.marginal.output.fits,
        states=PRIOR,
    output:
        leads=RUN.done("replicates", "{shard}"),
    log:
        RUN.log("replicates.{shard}"),
    conda:
        "../../envs/rcc-dask.yaml"
    threads: COSTS.threads("replicates")
    resources:
        mem_mb=RUN.memory("replicates"),
        runtime=RUN.minutes("replicates"),
    shell:
        "stage replicates {wildcards.shard} {threads} {log:q}"


rule reduce:
    """Merge the shards and correct each rank."""
    input:
        fits=MARGINAL,
        states=PRIOR,
        leads=REPLICATES,
    output:
        tables=REDUCED,
    log:
        RUN.log("reduce"),
    localrule: COSTS.is_trivial("reduce")
    conda:
        "../../envs/rcc-dask.yaml"
    threads: COSTS.threads("reduce")
    resources:
        mem_mb=RUN.memory("reduce"),
        runtime=RUN.minutes("reduce"),
    shell:
        "stage reduce 0 {threads} {log:q}"
