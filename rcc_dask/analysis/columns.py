"""The columns that every table of intervals has. Jobs that only read one need no other module."""

INTERVAL_COLUMNS = [
    *("rank", "block", "variant", "chromosome", "base_pair_location"),
    *("effect_allele", "other_allele", "effect_allele_frequency", "n"),
    *("beta", "standard_error", "z", "neg_log_10_p_value", "naive_lower", "naive_upper"),
    *("estimate", "lower", "upper", "method", "level"),
]
CORRECTED = ["estimate", "lower", "upper"]
VARIANT_COLUMNS = [*INTERVAL_COLUMNS[1:], "is_lead", "status"]
OK = "ok"  # the status of a row that has a result
