rule create_store:
    """Lay out the Zarr store, with its people and variants."""
    output:
        receipt=RUN.path(LAYOUT.receipt("created")),
    log:
        RUN.log("create_store"),
    conda:
        "../../envs/rcc-dask.yaml"
    shell:
        RUN.command("create_store")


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
        RUN.command("fill_store", "{wildcards.part}")
