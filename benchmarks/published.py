"""Figures from the papers. Errors are l² distances to the true kernel, in 10⁻³."""

# Keilmann et al. (2023), Table 2: the mean over all angles, by (sigma along, sigma across).
# Line buffer; hybrid linear and cubic; hybrid with the major-axis modification, linear and cubic.
KEILMANN_TABLE_2 = {
    (2, 1): (38.9, 29.7, 23.6, 28.0, 25.4),
    (5, 2): (7.2, 6.2, 5.8, 5.9, 5.7),
    (7, 2): (5.7, 4.9, 4.6, 4.6, 4.5),
    (7, 4): (2.8, 2.7, 2.6, 2.7, 2.6),
    (10, 0.5): (35.7, 23.1, 14.3, 16.9, 12.0),
    (10, 1.25): (9.5, 7.2, 5.9, 5.6, 5.4),
    (10, 2): (4.5, 3.9, 3.6, 3.6, 3.5),
    (20, 0.5): (24.6, 15.8, 9.8, 10.9, 7.7),
    (20, 1.25): (6.1, 4.6, 3.9, 3.4, 3.3),
    (20, 2): (2.9, 2.4, 2.3, 2.2, 2.1),
    (25, 0.5): (21.8, 13.9, 8.7, 9.6, 6.6),
    (25, 1.25): (5.5, 4.1, 3.4, 2.9, 2.8),
    (25, 2): (2.5, 2.1, 2.0, 1.8, 1.8),
}

# Lampert and Wirjadi (2006), Fig. 3: the maximum over all directions. Bilinear, nearest.
LAMPERT_FIGURE_3 = {
    (2, 1): (22.3, 34.6),
    (3, 1): (17.0, 28.0),
    (5, 2): (3.4, 5.7),
    (7, 2): (2.8, 4.6),
    (7, 4): (1.0, 1.3),
    (10, 3): (1.7, 1.9),
    (10, 5): (0.6, 0.8),
    (10, 7): (0.4, 0.4),
}

# Lampert and Wirjadi (2006), Fig. 7: run time on floats over the isotropic filter's, in 2D and 3D.
# The entry for Geometric("nearest") in 2D is illegible in the copy that we have.
LAMPERT_FIGURE_7 = {
    ("Geometric", "nearest"): (None, 1.21),
    ("Geometric", "linear"): (2.01, 1.22),
    ("LineBuffer", "nearest"): (2.09, 2.11),
    ("LineBuffer", "linear"): (3.69, 3.73),
    ("Fourier", None): (7.69, 4.30),
}
