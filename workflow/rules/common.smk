shell.prefix(RUN.define_stage_command())

LAYOUT, COSTS = RUN.layout, RUN.costs
# The receipts' names say what the store holds; their dates say nothing.
PARTS = range(0 if RUN.plan.is_one_job else RUN.plan.n_parts)
STORE = ancient(RUN.paths(LAYOUT.receipt, PARTS))
MARGINAL = RUN.done("marginal", *range(RUN.plan.n_shards))
PRIOR = RUN.done("prior", 0)
REPLICATES = RUN.done("replicates", *range(RUN.plan.n_shards))
REDUCED = RUN.done("reduce", 0)


wildcard_constraints:
    part=r"\d+",
    shard=r"\d+",
