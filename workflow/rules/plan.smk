checkpoint plan:
    """Read and check the inputs, and divide the work into jobs."""
    input:
        files=RUN.input_files,
    output:
        plan=PLAN,
    log:
        LOGS / "plan.log",
    conda:
        ENVIRONMENT
    threads: RUN.threads("plan")
    resources:
        mem_mb=RUN.memory("plan"),
        runtime=RUN.minutes("plan"),
    params:
        stage=stage_command,
        options=lambda wildcards: RUN.options_as_json,
    shell:
        "printf %s {params.options:q} |"
        " {params.stage} plan {output.plan:q} --log {log:q} --threads {threads}"


if RUN.is_demo:

    rule demo:
        """Simulate a cohort whose true effects are known."""
        output:
            multiext(str(OUT / "simulated/cohort"), ".bed", ".bim", ".fam"),
            expand(
                str(OUT / "simulated/{name}.tsv"),
                name=["phenotypes", "covariates", "truth"],
            ),
        log:
            LOGS / "demo.log",
        retries: 0
        localrule: True
        conda:
            ENVIRONMENT
        params:
            stage=stage_command,
            out=lambda wildcards, output: Path(output[0]).parent.parent,
        shell:
            "{params.stage} demo {params.out:q} --log {log:q}"
