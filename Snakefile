# config/config.yaml lists the options. With none, this runs the demo.

from snakemake.utils import min_version

from rcc_dask.command.workflow import Run

min_version("9.0")

# Checks the options against workflow/schemas, then the inputs, before any job starts.
RUN = Run(
    config,
    workflow.workdir_init,
    workflow.deployment_settings.deployment_method,
    workflow.is_main_process,
)


workdir: RUN.layout.work


include: "workflow/rules/common.smk"


if RUN.builds_store and not RUN.plan.is_one_job:

    include: "workflow/rules/store.smk"


if RUN.plan.is_one_job:

    include: "workflow/rules/one_job.smk"

else:

    include: "workflow/rules/shards.smk"


# Puts the finished results under their final names.
rule all:
    default_target: True
    input:
        store=STORE,
        marginal=MARGINAL,
        reduced=REDUCED,
    log:
        RUN.log("publish"),
    localrule: True
    conda:
        "envs/rcc-dask.yaml"
    shell:
        "stage publish 0 {threads} {log:q}"


onstart:
    RUN.started()


onsuccess:
    RUN.succeeded()


onerror:
    RUN.ended()
