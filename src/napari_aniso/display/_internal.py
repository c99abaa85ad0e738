"""What other parts may use of this one beyond its public names. None of it is public."""

from ._brightness import fibre_brightness, limits, sample
from ._choices import choices_in, evidence_in_words, fit_in_words, in_words, steps_in
from ._difference import largest_channel
from ._findings import distributions_of, findings_of, strokes_of
from ._glyphs import segments, tensor_glyphs
from ._groups import group_notices, group_rows
from ._html import some_names
from ._kernel import draw_kernel
from ._legend import draw_turned_legend
from ._maps import Shading, coloured_image, highlighted, lit_map, shading_of, tinted_fibres
from ._marks import MARK, Marked, figures_in_words, marked, marked_caption
from ._measurement_plots import draw_boundary, figure_bytes, plots_for
from ._mechanics import materials_in_words, mechanics_plots, mesh_figures
from ._plots import Drawing, draw_contrast, draw_histograms, draw_history
from ._report import is_headline, joined_with_errors, report_html, summary_with_errors
from ._sections import report_pictures
from ._study import Sample, sample_rows
from ._study_plots import OVERLAYS, draw_overlay
from ._study_report import study_html
from ._summary import Summary
from ._traces import END_COLOURS, FIGURES, draw_distribution, traces_picture
