"""What other parts may use of this one beyond its public names. None of it is public."""

from ._brightness import fibre_brightness, limits, sample, surface_level
from ._choices import choices_in, in_words
from ._glyphs import segments
from ._kernel import draw_kernel
from ._measurement_plots import figure_bytes, plots_for
from ._plots import Drawing, draw_contrast, draw_histograms, draw_history
from ._report import is_headline, middle_slices, report_html
