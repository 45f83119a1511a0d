stage = StageRule(jobs, "weights")


rule weights:
    """All of S(q,ω) that the tangent space gives, before any broadening."""
    input:
        stage.inputs("ground_state.nc", "tangent.nc", "band.nc"),
    output:
        "{folder}/weights.nc",
    log:
        "{folder}/logs/weights.log",
    conda:
        ENVIRONMENT
    threads: stage.threads
    resources:
        **stage.resources,
    params:
        settings=stage.settings,
        key=stage.key,
        command=stage.command,
    shell:
        RUN
