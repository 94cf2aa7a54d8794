from ._check_samples import check_samples as check_samples
from ._filter_genes import filter_genes as filter_genes
from ._intensities import log2 as log2
from ._intensities import normalize as normalize
from ._log_cpm import log_cpm as log_cpm
from ._prepare import prepare as prepare
from ._pseudobulk import pseudobulk as pseudobulk
