"""The works that public docstrings cite."""

_LIST = """
Advani, S. G. and Tucker, C. L. (1987). The use of tensors to describe and predict fiber orientation
in short fiber composites. Journal of Rheology 31.

Bay, R. S. and Tucker, C. L. (1992). Stereological measurement and error estimates for
three-dimensional fiber orientation. Polymer Engineering and Science 32.

Bigün, J. and Granlund, G. H. (1987). Optimal orientation detection of linear symmetry. Proceedings
of ICCV.

Catté, F., Lions, P.-L., Morel, J.-M. and Coll, T. (1992). Image selective smoothing and edge
detection by nonlinear diffusion. SIAM Journal on Numerical Analysis 29.

Didas, S. (2008). Denoising and enhancement of digital images: variational methods,
integrodifferential equations, and wavelets. PhD thesis, Saarland University.

Distasi, R., Nappi, M. and Vitulano, S. (1997). Image compression by B-tree triangular coding. IEEE
Transactions on Communications 45.

Eberly, D., Gardner, R., Morse, B., Pizer, S. and Scharlach, C. (1994). Ridges for image analysis.
Journal of Mathematical Imaging and Vision 4.

Eshelby, J. D. (1957). The determination of the elastic field of an ellipsoidal inclusion, and
related problems. Proceedings of the Royal Society A 241.

Faas, F. G. A. and van Vliet, L. J. (2003). 3D-orientation space; filters and sampling. Proceedings
of SCIA.

Fehrenbach, J. and Mirebeau, J.-M. (2014). Sparse non-negative stencils for anisotropic diffusion.
Journal of Mathematical Imaging and Vision 49.

Frangi, A. F., Niessen, W. J., Vincken, K. L. and Viergever, M. A. (1998). Multiscale vessel
enhancement filtering. Proceedings of MICCAI.

Galić, I., Weickert, J., Welk, M., Bruhn, A., Belyaev, A. and Seidel, H.-P. (2005). Towards
PDE-based image compression. Proceedings of VLSM.

Geusebroek, J.-M., Smeulders, A. W. M. and van de Weijer, J. (2003). Fast anisotropic Gauss
filtering. IEEE Transactions on Image Processing 12.

Hafner, D., Ochs, P., Weickert, J., Reißel, M. and Grewenig, S. (2016). FSI schemes: fast
semi-iterative solvers for PDEs and optimisation methods. Proceedings of GCPR.

Hine, P. J., Lusti, H. R. and Gusev, A. A. (2002). Numerical simulation of the effects of volume
fraction, aspect ratio and fibre length distribution on the elastic and thermoelastic properties of
short fibre composites. Composites Science and Technology 62.

Hotaling, N. A., Bharti, K., Kriel, H. and Simon, C. G. (2015). DiameterJ: a validated open source
nanofiber diameter measurement tool. Biomaterials 61.

Iijima, T. (1962). Basic theory on normalization of pattern (in case of typical one-dimensional
pattern). Bulletin of the Electrotechnical Laboratory 26.

Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete observations. Journal
of the American Statistical Association 53.

Keilmann, A., Godehardt, M., Moghiseh, A., Redenbach, C. and Schladitz, K. (2023). Improved
anisotropic Gaussian filters. Preprint.

Knutsson, H. and Westin, C.-F. (1993). Normalized and differential convolution. Proceedings of CVPR.

Lam, S. Y. M. and Shi, B. E. (2007). Recursive anisotropic 2-D Gaussian filtering based on a
triple-axis decomposition. IEEE Transactions on Image Processing 16.

Lampert, C. H. and Wirjadi, O. (2006). An optimal nonorthogonal separation of the anisotropic
Gaussian convolution filter. IEEE Transactions on Image Processing 15.

Lindeberg, T. (1998). Edge detection and ridge detection with automatic scale selection.
International Journal of Computer Vision 30.

Lowerre, B. T. (1976). The HARPY speech recognition system. PhD thesis, Carnegie Mellon University.

Mori, T. and Tanaka, K. (1973). Average stress in matrix and average elastic energy of materials
with misfitting inclusions. Acta Metallurgica 21.

Niblack, W. (1986). An introduction to digital image processing. Prentice Hall.

Perona, P. and Malik, J. (1990). Scale-space and edge detection using anisotropic diffusion. IEEE
Transactions on Pattern Analysis and Machine Intelligence 12.

Provenzano, P. P., Eliceiri, K. W., Campbell, J. M., Inman, D. R., White, J. G. and Keely, P. J.
(2006). Collagen reorganization at the tumor-stromal interface facilitates local invasion. BMC
Medicine 4.

Robb, K., Wirjadi, O. and Schladitz, K. (2007). Fiber orientation estimation from 3D image data:
practical algorithms, visualization, and interpretation. Proceedings of HIS.

Roth, J. M. (2009). Higher order anisotropic smoothing of images. Master's thesis, Saarland
University.

Schwarz, G. (1978). Estimating the dimension of a model. Annals of Statistics 6.

Steger, C. (1998). An unbiased detector of curvilinear structures. IEEE Transactions on Pattern
Analysis and Machine Intelligence 20.

Tandon, G. P. and Weng, G. J. (1984). The effect of aspect ratio of inclusions on the elastic
properties of unidirectionally aligned composites. Polymer Composites 5.

Triggs, B. and Sdika, M. (2006). Boundary conditions for Young-van Vliet recursive filtering. IEEE
Transactions on Signal Processing 54.

Tukey, J. W. (1977). Exploratory data analysis. Addison-Wesley.

Tumblin, J. and Turk, G. (1999). LCIS: a boundary hierarchy for detail-preserving contrast
reduction. Proceedings of SIGGRAPH.

Umeyama, S. (1991). Least-squares estimation of transformation parameters between two point
patterns. IEEE Transactions on Pattern Analysis and Machine Intelligence 13.

VerWeyst, B. E. (1998). Numerical predictions of flow-induced fiber orientation in three-dimensional
geometries. PhD thesis, University of Illinois.

Wei, G. W. (1999). Generalized Perona-Malik equation for image restoration. IEEE Signal Processing
Letters 6.

Weickert, J. (1996). Theoretical foundations of anisotropic diffusion in image processing. Computing
Supplement 11.

Weickert, J., ter Haar Romeny, B. M. and Viergever, M. A. (1998). Efficient and reliable schemes for
nonlinear diffusion filtering. IEEE Transactions on Image Processing 7.

Weickert, J. (1999). Coherence-enhancing diffusion filtering. International Journal of Computer
Vision 31.

Whittaker, E. T. (1923). On a new method of graduation. Proceedings of the Edinburgh Mathematical
Society 41.

Young, I. T., van Vliet, L. J. and van Ginkel, M. (2002). Recursive Gabor filtering. IEEE
Transactions on Signal Processing 50.
"""

# By the first author's surname and the year.
WORKS = {
    (work.split(",")[0].strip(), work.partition("(")[2][:4]): " ".join(work.split())
    for work in _LIST.split("\n\n")
}
