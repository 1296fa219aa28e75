# For the methods paragraph: what follows "by" for each method, and the works that it may cite.
methods:
  block-prior: >-
    its block prior, which aims at rank conditional coverage (Morrison and Simon). Blocks with known
    effects were simulated, and a mixture prior was fitted to the study's blocks. Each
    lead's posterior came from the simulated blocks that resembled its own
  block-prior-generic: >-
    its block prior, which aims at rank conditional coverage (Morrison and Simon). Blocks with known
    effects were simulated with generic linkage disequilibrium, matched to the study's statistics,
    and a mixture prior was fitted to the study's blocks. Each lead's posterior came from
    the simulated blocks that resembled its own
  calibrated: >-
    its calibrated method for rank conditional coverage (Morrison and Simon), which corrects the
    winner's curse at each rank. Each replicate drew true effects from their posterior under a normal
    mixture prior, added noise with the data's correlation, and chose and ranked the leads afresh
  posterior: >-
    its posterior method, which aims at rank conditional coverage (Morrison and Simon) where linkage
    disequilibrium is unknown. Each lead's effect was drawn from its posterior under a normal
    mixture prior, and the intervals were widened by a margin set by simulation
  bootstrap: the nonparametric bootstrap for rank conditional coverage (Morrison and Simon)
  parametric: the parametric bootstrap for rank conditional coverage (Morrison and Simon)
  parametric-debiased: the parametric bootstrap around debiased estimates (Morrison and Simon)
  oracle: simulation from the true effects (Morrison and Simon)
  naive: the usual formulas, with no allowance for selection
  bonferroni: Bonferroni's adjustment for all the tests
  benjamini-yekutieli: >-
    the adjustment for the false coverage rate at {threshold} (Benjamini and Yekutieli, 2005)
  quantile: inverting the distribution of z given {threshold} (Zhong and Prentice, 2008)
  shortest: the shortest acceptance regions given {threshold} (Weinstein et al., 2013)
  quasi-conventional: the quasi-conventional regions given {threshold} (Weinstein et al., 2013)
  modified-pratt: the modified Pratt regions given {threshold} (Weinstein et al., 2013)
  likelihood-ratio: the maximum of the likelihood given {threshold} (Zhong and Prentice, 2008)
  likelihood-mean: the mean of the likelihood given {threshold} (Ghosh et al., 2008)
  likelihood-compromise: >-
    the average of the mean and maximum of the likelihood given {threshold} (Ghosh et al., 2008)
  top-k: conditioning on a place among the {top} largest statistics (Reid et al., 2014)
  split: ranking in a random half of the sample, and estimating in the other half
  randomized: ranking on statistics with added noise, and estimating from their independent remainder
  ash: adaptive shrinkage (Stephens, 2016)
  hwang-zhao: empirical Bayes intervals for selected parameters (Hwang and Zhao, 2011)
  variance-mixture: the posterior in a model that shrinks means and variances (Hwang et al., 2009)
  hqz: empirical Bayes intervals that shrink means and variances (Hwang et al., 2009)
  morris: parametric empirical Bayes (Morris, 1983)
  tan-nonparametric: the nonparametric bootstrap of each signed rank's bias (Tan et al., 2014)
  tan-correlated: a correlated parametric bootstrap of each signed rank's bias (Tan et al., 2014)
  tan-independent: an independent parametric bootstrap of each signed rank's bias (Simon and Simon, 2013)
  tweedie: Tweedie's formula (Efron, 2011)
  nlpden: the posterior mean under a geometric estimate of the density of z (Wager, 2014)
  james-stein: James and Stein's shrinkage of z
  fdr-iqt: the inverse quantile transformation of adjusted p-values (Bigdeli et al., 2016)
  br-ss: the smoothed bootstrap of the R package winnerscurse (Forde, winnerscurse 0.1.1)

references:
  Benjamini and Yekutieli, 2005: >-
    Benjamini and Yekutieli (2005). False discovery rate-adjusted multiple confidence intervals for
    selected parameters. Journal of the American Statistical Association 100, 71-81.
    doi:10.1198/016214504000001907
  Bigdeli et al., 2016: >-
    Bigdeli, Lee, Webb and others (2016). A simple yet accurate correction for winner's curse can
    predict signals discovered in much larger genome scans. Bioinformatics 32, 2598-2603.
    doi:10.1093/bioinformatics/btw303
  Bowden and Dudbridge, 2009: >-
    Bowden and Dudbridge (2009). Unbiased estimation of odds ratios: combining genomewide
    association scans with replication studies. Genetic Epidemiology 33, 406-418.
    doi:10.1002/gepi.20394
  Bulik-Sullivan et al., 2015: >-
    Bulik-Sullivan, Loh, Finucane and others (2015). LD Score regression distinguishes confounding
    from polygenicity in genome-wide association studies. Nature Genetics 47, 291-295.
    doi:10.1038/ng.3211
  Efron, 2011: >-
    Efron (2011). Tweedie's formula and selection bias. Journal of the American Statistical
    Association 106, 1602-1614. doi:10.1198/jasa.2011.tm11181
  Forde, winnerscurse 0.1.1: Forde. winnerscurse, R package version 0.1.1.
  Ghosh et al., 2008: >-
    Ghosh, Zou and Wright (2008). Estimating odds ratios in genome scans: an approximate conditional
    likelihood approach. American Journal of Human Genetics 82, 1064-1074.
    doi:10.1016/j.ajhg.2008.03.002
  Hwang and Zhao, 2011: >-
    Hwang and Zhao (2011). Empirical Bayes confidence intervals for selected parameters in high
    dimension with application to microarray data analysis.
  Hwang et al., 2009: >-
    Hwang, Qiu and Zhao (2009). Empirical Bayes confidence intervals shrinking both means and
    variances.
  Morris, 1983: >-
    Morris (1983). Parametric empirical Bayes inference: theory and applications. Journal of the
    American Statistical Association 78, 47-55. doi:10.1080/01621459.1983.10477920
  Morrison and Simon: >-
    Morrison and Simon (2017). Rank conditional coverage and confidence intervals in high
    dimensional problems. arXiv:1702.06986. Published as doi:10.1080/10618600.2017.1411270
  Reid et al., 2014: >-
    Reid, Taylor and Tibshirani (2014). Post-selection point and interval estimation of signal sizes
    in Gaussian samples. arXiv:1405.3340
  Simon and Simon, 2013: >-
    Simon and Simon (2013). On estimating many means, selection bias, and the bootstrap. arXiv:1311.3709
  Stephens, 2016: >-
    Stephens (2016). False discovery rates: a new deal. Biostatistics 18, 275-294.
    doi:10.1093/biostatistics/kxw041
  Tan et al., 2014: >-
    Tan, Simon and Witten (2014). Selection bias correction and effect size estimation under
    dependence. arXiv:1405.4251
  Wager, 2014: >-
    Wager (2014). A geometric approach to density estimation with additive noise. Statistica Sinica
    24(2).
  Weinstein et al., 2013: >-
    Weinstein, Fithian and Benjamini (2013). Selection adjusted confidence intervals with more power
    to determine the sign. Journal of the American Statistical Association 108, 165-176.
    doi:10.1080/01621459.2012.737740
  Zhong and Prentice, 2008: >-
    Zhong and Prentice (2008). Bias-reduced estimators and confidence intervals for odds ratios in
    genome-wide association studies. Biostatistics 9, 621-634. doi:10.1093/biostatistics/kxn001
