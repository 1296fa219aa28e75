"""Gene annotations in their publishers' layouts, and each variant's nearest gene."""

import gzip

import numpy as np
import pandas as pd
import pytest

from rcc_dask import InputError
from rcc_dask.analysis.genes import GeneIndex, Genes
from rcc_dask.inputs.gene_files import read_genes
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.notes import Notes
from rcc_dask.planning.gene_check import GeneFile

# Each has ABC from 101 to 900 on chromosome 1, and SEPT2 from 51 to 60 on X. A | stands for a tab.
LAYOUTS = {
    "GENCODE GTF": """\
##description: annotation of the human genome (GRCh38), version 44, mapped to GRCh37
chr1|HAVANA|gene|101|900|.|+|.|gene_id "G1.5"; gene_type "protein_coding"; gene_name "ABC"; level 2;
chr1|HAVANA|transcript|101|950|.|+|.|gene_id "G1.5"; transcript_id "T1"; gene_name "ABC";
chrX|HAVANA|gene|51|60|.|-|.|gene_id "G2.1"; gene_type "lncRNA"; gene_name "SEPT2";
""",
    "Ensembl GFF3": """\
##gff-version 3
#!genome-build Genome Reference Consortium GRCh37.p13
1|GRCh37|chromosome|1|249250621|.|.|.|ID=chromosome:1;Alias=CM000663.1
###
1|havana|gene|101|900|.|+|.|ID=gene:G1;Name=ABC;biotype=protein_coding;description=a gene%3B x
1|havana|mRNA|101|900|.|+|.|ID=transcript:T1;Parent=gene:G1;Name=ABC-201
X|havana|ncRNA_gene|51|60|.|-|.|ID=gene:G2;Name=SEPT%32;biotype=lncRNA;gene_id=G2
##FASTA
>1
ACGT
""",
    "RefSeq GTF": """\
#!genome-build GRCh37.p13
NC_000001.10|Curated Genomic|gene|101|900|.|+|.|gene_id "ABC_1"; note "a; gene b"; gene "ABC";
NC_000023.10|Gnomon|gene|51|60|.|-|.|gene_id "SEPT2"; transcript_id ""; gene "SEPT2";
""",
    "UCSC GTF": """\
chr1|refGene|transcript|101|500|.|+|.|gene_id "ABC"; transcript_id "NM_1";  gene_name "ABC";
chr1|refGene|transcript|400|900|.|+|.|gene_id "ABC"; transcript_id "NM_2";  gene_name "ABC";
chrX|refGene|transcript|51|60|.|-|.|gene_id "SEPT2"; transcript_id "NM_3";  gene_name "SEPT2";
""",
    "GTF of exons": """\
chr1|hg19_refGene|exon|101|200|0.000000|+|.|gene_id "ABC"; transcript_id "NM_1";
chr1|hg19_refGene|exon|800|900|0.000000|+|.|gene_id "ABC"; transcript_id "NM_1";
chrX|hg19_refGene|exon|51|60|0.000000|-|.|gene_id "SEPT2"; transcript_id "NM_3";
""",
    "UCSC BED": """\
track name=genes description="Some genes"
chr1|100|500|ABC|0|+|100|500|0|2|10,20,|0,380,
chr1|300|900|ABC|0|+|300|900|0|1|600,|0,
chrX|50|60|SEPT2|0|-|50|60|0|1|10,|0,
""",
    "PLINK's list": "1 100 900 ABC\r\nX 50 60 SEPT2\r\n",
    "BED with a header": "#chr|start|end|gene_id|symbol\n1|100|900|G1|ABC\nX|50|60|G2|SEPT2\n",
}


@pytest.fixture
def file(tmp_path):
    def write(text):
        path = tmp_path / "genes.gz"
        path.write_bytes(gzip.compress(text.replace("|", "\t").encode()))
        return path

    return write


def matched(path, chromosomes, positions, name="rs1"):
    table = pd.DataFrame({"chromosome": pd.Categorical(chromosomes), "position": positions})
    notes = Notes()
    genes, _ = GeneFile.read(path, notes).match(Pieces.of(table.assign(variant=name)), notes)
    rows = table.rename(columns={"position": "base_pair_location"})
    return GeneIndex(genes).annotate(rows), " ".join(notes.warnings)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_genes(file, layout):
    path = file(LAYOUTS[layout])
    table, said = matched(path, ["1"] * 5 + ["23", "25"], [100, 101, 600, 900, 901, 70, 55])
    assert list(table.nearest_gene) == ["ABC"] * 5 + ["SEPT2"] * 2 and not said
    assert list(table.gene_distance) == [1, 0, 0, 0, 1, 10, 0]
    genes, build = read_genes(path, Notes())
    assert len(genes) == 2 and build == ("GRCh37" if "GRCh37" in LAYOUTS[layout] else None)
    assert genes.is_coding.sum() == LAYOUTS[layout].count("protein_coding")


def test_copies_of_a_gene_stay_apart_and_what_has_no_gene_is_counted(file):
    path = file("1|0|10|U6\n1|1000|1010|U6\n1|500|510|.\n")
    table, said = matched(path, ["1", "2", "1", "1"], [600, 5, -9, 7_000_000])
    assert list(table.gene_distance.fillna(-1)) == [401, -1, -1, 6_998_990]
    assert list(table.nearest_gene.isna()) == [False, True, True, False]
    for text in ("1 rows are left out", "none on their chromosome ('2')", "over 5 Mb past"):
        assert text in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1|0|10\n", "line 1: found 3 columns"),
        ("1|0|10|0.5\n", "names would be '0.5'"),
        ("1|0|10|A\n1|30|20|B\n", "line 2, column 'stop'"),
        ("##gff-version 3\n", "has no rows"),
        ("1|x|gene|9|5|.|+|.|Name=A\n", "line 1: '9', '5' are not a start and an end"),
        ("1|x|gene|1|5|.|+|.|Name=A\n1|x|ge", "line 2: found 3 values"),
        ("1|x|enhancer|1|5|.|+|.|Name=A\n", "no row whose third column is gene"),
        ("CM000663.2|0|10|A\n", r"\('CM000663.2'\) are none of the variants' \('1'\)"),
    ],
)
def test_a_file_that_gives_no_genes_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        matched(file(text), ["1"], [5])


# Chromosome 9 is longest in GRCh37, and 17 in GRCh38.
@pytest.mark.parametrize(
    ("genes", "chromosome", "position", "name", "variants_fit"),
    [
        ("#!genome-build GRCh38.p14\n9|0|138000000|A\n", "9", 141_000_000, "rs1", "GRCh37"),
        ("#!genome-build GRCh37.p13\n9|0|138000000|A\n", "9", 141_000_000, "rs1", None),
        ("9|0|141000000|A\n17|0|81000000|B\n", "17", 83_000_000, "rs1", "GRCh38"),
        ("9|0|141000000|A\n", "9", 5, "chr9_5_A_G_b38", "GRCh38"),
        ("19|0|100000000|A\n", "19", 100_000_000, "of another species", None),
    ],
)
def test_a_warning_says_when_the_builds_differ(
    file, genes, chromosome, position, name, variants_fit
):
    _, said = matched(file(genes), [chromosome], [position], name)
    assert f"but the variants fit {variants_fit}," in said if variants_fit else not said


def test_the_nearest_gene_is_that_of_an_exhaustive_search():
    rng, count = np.random.default_rng(0), 60
    start, length = rng.integers(1, 1000, count), rng.geometric(0.04, count)
    names, is_coding = np.array([f"G{i:02}" for i in range(count)]), rng.random(count) < 0.5
    genes = Genes(names, rng.choice(["1", "2"], count), start, start + length, names, is_coding)
    rows = pd.DataFrame(
        {"chromosome": ["1", "2"] * 1200, "base_pair_location": np.arange(2400) // 2}
    )
    for row in GeneIndex(genes).annotate(rows).itertuples():
        position = row.base_pair_location
        distance = np.maximum(genes.start - position, position - genes.stop).clip(min=0)
        best = np.lexsort([names, length, ~is_coding, distance, genes.chromosome != row.chromosome])
        assert (row.nearest_gene, row.gene_distance) == (names[best[0]], distance[best[0]])
