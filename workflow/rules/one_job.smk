rule analyse:
    """Do what store.smk and shards.smk do, in one job, since each takes seconds to start."""
    output:
        fits=MARGINAL,
        states=PRIOR,
        leads=REPLICATES,
        tables=REDUCED,
    log:
        RUN.log("analyse"),
    conda:
        "../../envs/rcc-dask.yaml"
    threads: COSTS.threads("analyse")
    resources:
        mem_mb=RUN.memory("analyse"),
        runtime=RUN.minutes("analyse"),
    shell:
        "stage analyse 0 {threads} {log:q}"
