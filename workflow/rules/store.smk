rule create_store:
    """Lay out the Zarr store, with its people and variants."""
    output:
        receipt=RUN.path(LAYOUT.receipt("created")),
    log:
        RUN.log("create_store"),
    conda:
        "../../envs/rcc-dask.yaml"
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
    threads: MOST_THREADS
    shell:
        REUSE_MEMORY + "stage fill_store {wildcards.part} {threads} {log:q}"
