"""The methods that tensor-train discriminant analysis is compared with."""

from tnet.baselines.lda import LDA
from tnet.baselines.sttm import STTM
from tnet.baselines.tensor_trains import MPS, TTNPE, TTPCA
from tnet.baselines.tucker import CMDA, DATER, DGTDA, TwoDLDA

__all__ = ["CMDA", "DATER", "DGTDA", "LDA", "MPS", "STTM", "TTNPE", "TTPCA", "TwoDLDA"]
