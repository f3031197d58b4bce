"""The methods that tensor-train discriminant analysis is compared with. docs/method.md describes each."""

from tnet.baselines.lda import LDA
from tnet.baselines.mps import MPS
from tnet.baselines.sttm import STTM
from tnet.baselines.ttnpe import TTNPE
from tnet.baselines.ttpca import TTPCA
from tnet.baselines.tucker import CMDA, DATER, DGTDA, TwoDLDA

__all__ = ["CMDA", "DATER", "DGTDA", "LDA", "MPS", "STTM", "TTNPE", "TTPCA", "TwoDLDA"]
