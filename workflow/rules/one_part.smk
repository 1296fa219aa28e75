rule build_store:
    """Do all that the rules of parts.smk do, in one job."""
    output:
        receipts=RUN.paths(LAYOUT.receipt, ["created", 0]),
    log:
        RUN.log("build_store"),
    conda:
        "../../envs/rcc-dask.yaml"
    threads: COSTS.threads("build_store")
    resources:
        mem_mb=RUN.memory("build_store"),
        runtime=RUN.minutes("build_store"),
    shell:
        "stage build_store 0 {threads} {log:q}"
