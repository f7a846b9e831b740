from ._checks import AccuracyWarning
from ._laws.user import Density, Empirical, Sampler
from ._laws import resolve
from ._sequences.scalar import ScalarSequence
from ._sequences.stationary import optimal_scalar
from ._sequences.intervals import scalar_voronoi
import numpy as np
__version__ = "0.1.0"
def sequence(law,n,r=2.0,rule='gain',start=None): return ScalarSequence(resolve(law),float(r),rule,None if start is None else np.array(start,float)).grow(n)
def optimal(law,n,r=2.0): return optimal_scalar(resolve(law),n,r)
def voronoi(p,law,r=2.0): return scalar_voronoi(np.array(p,float),resolve(law),r)
