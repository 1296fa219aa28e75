rule create_store:
    """Lay out the Zarr store, with its people and variants."""
    output:
        receipt=RUN.path(LAYOUT.receipt("created")),
    log:
        RUN.log("create_store"),
    localrule: COSTS.is_trivial("create_store")
    conda:
        "../../envs/rcc-dask.yaml"
    threads: COSTS.threads("create_store")
    resources:
        mem_mb=RUN.memory("create_store"),
        runtime=RUN.minutes("create_store"),
    shell:
        "stage create_store 0 {threads} {log:q}"


rule fill_store:
    """Copy one run of variants into the store."""
    input:
        created=rules.create_store.output.receipt,
    output:
        receipt=RUN.path(LAYOUT.receipt("{part}")),
    log:
        RUN.log("fill_store.{part}"),
    conda:
        "../../envs/rcc-dask.yaml"
    threads: COSTS.threads("fill_store")
    resources:
        mem_mb=RUN.memory("fill_store"),
        runtime=RUN.minutes("fill_store"),
    shell:
        "stage fill_store {wildcards.part} {threads} {log:q}"
