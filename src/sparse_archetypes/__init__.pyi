# The public names. Editors and type checkers read this file, and so does `lazy_loader`.

from . import datasets as datasets
from . import metrics as metrics
from .adapters.masks import read_mask as read_mask
from .constrained import ConstrainedSparseAA as ConstrainedSparseAA
from .cube import Cube as Cube
from .estimator import SparseAA as SparseAA
from .estimator import lambda_path as lambda_path
from .io.reading import read_cube as read_cube
from .io.result_folder import load as load
from .io.spectra_files import read_spectra as read_spectra
from .plugin.layers import add_to_viewer as add_to_viewer
from .preprocessing import SignSplitter as SignSplitter
from .progress import Cancelled as Cancelled
from .progress import Progress as Progress
from .result import MovieUnmixing as MovieUnmixing
from .result import Unmixing as Unmixing
from .solver.mip import MipOptions as MipOptions
from .spectra import Spectra as Spectra
from .unmixing.api import unmix as unmix
from .unmixing.api import unmix_together as unmix_together
from .unmixing.classes.api import unmix_classes as unmix_classes
from .unmixing.learn.choosing_k import suggest_n_archetypes as suggest_n_archetypes
from .unmixing.movie.pipeline import unmix_movie as unmix_movie
from .unmixing.references.controls import control_spectra as control_spectra
from .unmixing.references.known_spectra import region_spectrum as region_spectrum
from .unmixing.references.library import match_library as match_library
from .unmixing.repeating import prepared_spectrum as prepared_spectrum

__version__: str
