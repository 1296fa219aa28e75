"""Genotypes in each format. `g` is variants by people of effect alleles, with NaN for missing."""

import gzip
import os
from itertools import groupby

import bgen
import cyvcf2
import numpy as np
import pgenlib
import plain

from rcc_dask.inputs.genotypes.cohort import open_cohort
from rcc_dask.inputs.genotypes.formats import fileset
from rcc_dask.notes import Notes
from rcc_dask.records import batched
from rcc_dask.store import variant_records

VCF_HEADER = """##fileformat=VCFv4.2
##FORMAT=<ID=GT,Number=1,Type=String,Description="Call">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">
"""
FIXED = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


def are_calls(g):
    return np.isin(g[~np.isnan(g)], [0, 1, 2]).all()


def vcf_of(path, ids, lines):
    """Lines are typed with spaces."""
    contigs = "".join(f"##contig=<ID={c}>\n" for c in dict.fromkeys(x.split()[0] for x in lines))
    body = "\n".join([" ".join([FIXED, *ids]), *lines, ""]).replace(" ", "\t")
    path.write_text(VCF_HEADER + contigs + body)
    return path


def vcf(path, g, variants, ids):
    key = "GT" if are_calls(g) else "DS"
    spell = ["0/0", "0|1", "1/1"].__getitem__
    lines = [
        f"chr{v.chromosome} {v.position} {v.variant} {v.other_allele} {v.effect_allele} "
        + f". . . {key} "
        + " ".join("." if x != x else spell(int(x)) if key == "GT" else f"{x:.6f}" for x in row)
        for v, row in zip(variants.itertuples(), g, strict=True)
    ]
    return vcf_of(path, ids, lines)


def convert_vcf(source, path):
    """Write a text VCF as whatever the new name says."""
    if path.name.endswith(".plain.vcf.gz"):
        path.write_bytes(gzip.compress(source.read_bytes()))
    elif path.suffix in (".gz", ".bcf"):
        reader = cyvcf2.VCF(str(source))
        writer = cyvcf2.Writer(str(path), reader)
        for record in reader:
            writer.write_record(record)
        writer.close()
    elif path.suffix != ".vcf":
        from bio2zarr import vcf as vcf2zarr

        sizes = {"variants_chunk_size": 16, "samples_chunk_size": 50}
        vcf2zarr.convert(list(by_contig(source)), path, worker_processes=0, **sizes)
    return path


def by_contig(source):
    """bio2zarr needs an index for a file with several."""
    lines = source.read_text().splitlines(True)
    header = [line for line in lines if line.startswith("#")]
    for contig, records in groupby(lines[len(header) :], lambda line: line.split()[0]):
        source.with_name(f"{contig}.part.vcf").write_text("".join([*header, *records]))
        yield source.with_name(f"{contig}.part.vcf")


def pgen(path, g, variants, ids):
    hard = are_calls(g)
    with pgenlib.PgenWriter(os.fsencode(path), len(ids), len(g), dosage_present=not hard) as writer:
        for row in np.nan_to_num(g, nan=-9):
            (writer.append_biallelic if hard else writer.append_dosages)(
                row.astype(np.int8 if hard else float)
            )
    table = variants[["chromosome", "position", "variant", "other_allele", "effect_allele"]]
    rows = table.assign(info="a b").to_csv(sep="\t", header=False, index=False)
    path.with_suffix(".pvar").write_text("##x=y\n#CHROM\tPOS\tID\tREF\tALT\tINFO\n" + rows)
    path.with_suffix(".psam").write_text("\n".join(["#IID", *ids, ""]))
    return path


def bgen_file(path, g, variants, ids, *, embed=True, index=False, compression="zlib", bits=20):
    samples = list(ids) if embed else []
    with bgen.BgenWriter(path, len(ids), samples, compression) as writer:
        for v, row in zip(variants.itertuples(), g, strict=True):
            chances = np.maximum(1 - np.abs(row[:, None] - np.arange(3)), 0)
            alleles, name = [v.other_allele, v.effect_allele], f"{v.chromosome:02}"
            writer.add_variant("", v.variant, name, v.position, alleles, chances, bit_depth=bits)
    if not index:
        os.remove(f"{path}.bgi")  # noqa: PTH107
    if not embed:
        rows = "".join(f"{name} {name} 0\n" for name in ids)
        path.with_suffix(".sample").write_text("ID_1 ID_2 missing\n0 0 0\n" + rows)
    return path


def write(path, g, variants, ids):
    g = np.ascontiguousarray(g)
    if path.suffix == ".pgen":
        return pgen(path, g, variants, ids)
    if path.suffix == ".bgen":
        bare = "bare" in path.name
        options = {"embed": False, "index": True, "compression": "zstd"} if bare else {}
        return bgen_file(path, g, variants, ids, **options)
    text = path if path.suffix == ".vcf" else path.with_name(path.name + ".source.vcf")
    return convert_vcf(vcf(text, g, variants, ids), path)


def read(paths, chunk_size=7, tasks=2, notes=None):
    """Return the cohort, and its genotypes as read in several separate passes."""
    cohort = open_cohort([fileset(path) for path in paths], notes or Notes())
    count, n_people = len(cohort.variants), len(cohort.samples)
    passes = batched(range(count), chunk_size * -(-count // (chunk_size * tasks)))
    batches = [batch for some in passes for batch in cohort.rows.read(some, paths[0].parent)]
    stored = [record for batch in batches for record in variant_records.encode(batch, n_people)]
    return cohort, np.array([plain.read_record(bytes(record), n_people) for record in stored])
