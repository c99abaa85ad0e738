name: napari-aniso
display_name: Aniso
categories: [Image Processing, IO, Measurement, Segmentation, Visualization]
contributions:
  commands:
    - id: napari-aniso.gaussian
      title: Anisotropic Gaussian
      python_name: napari_aniso.widgets:GaussianWidget
    - id: napari-aniso.orientation
      title: Fibre orientation
      python_name: napari_aniso.widgets:OrientationWidget
    - id: napari-aniso.compare
      title: Compare methods
      python_name: napari_aniso.widgets:CompareWidget
    - id: napari-aniso.diffusion
      title: Nonlinear diffusion
      python_name: napari_aniso.widgets:DiffusionWidget
    - id: napari-aniso.inpaint
      title: Inpaint
      python_name: napari_aniso.widgets:InpaintWidget
    - id: napari-aniso.measure
      title: Measure fibres
      python_name: napari_aniso.widgets:MeasureWidget
    - id: napari-aniso.trace
      title: Trace fibres
      python_name: napari_aniso.widgets:TraceWidget
    - id: napari-aniso.study
      title: Study
      python_name: napari_aniso.widgets:StudyWidget
    - id: napari-aniso.stiffness
      title: Stiffness
      python_name: napari_aniso.widgets:StiffnessWidget
    - id: napari-aniso.open
      title: Open volume
      python_name: napari_aniso.widgets:OpenWidget
    - id: napari-aniso.read
      title: Read scanner and microscope files
      python_name: napari_aniso.widgets._open.contributions:get_reader
    - id: napari-aniso.write_image
      title: Save an image with its voxel size and history
      python_name: napari_aniso.widgets._open.contributions:write_image
    - id: napari-aniso.write_labels
      title: Save labels with their voxel size and history
      python_name: napari_aniso.widgets._open.contributions:write_labels
    - id: napari-aniso.sample.sparse_fibers
      title: Sparse fibres (3D)
      python_name: napari_aniso.widgets._samples:sparse_fibers
    - id: napari-aniso.sample.dense_fibers
      title: Packed fibres (3D)
      python_name: napari_aniso.widgets._samples:dense_fibers
    - id: napari-aniso.sample.sheet_moulding_compound
      title: Layered sheet moulding compound (3D)
      python_name: napari_aniso.widgets._samples:sheet_moulding_compound
    - id: napari-aniso.sample.rings
      title: Noisy rings (2D)
      python_name: napari_aniso.widgets._samples:rings
    - id: napari-aniso.sample.stripes
      title: Noisy stripes (2D)
      python_name: napari_aniso.widgets._samples:stripes
    - id: napari-aniso.sample.opaque_mat
      title: Mat under the SEM (2D)
      python_name: napari_aniso.widgets._samples:opaque_mat
    - id: napari-aniso.sample.cut_fibers
      title: Cut across fibres (2D)
      python_name: napari_aniso.widgets._samples:cut_fibers
    - id: napari-aniso.sample.weave
      title: Weave (3D)
      python_name: napari_aniso.widgets._samples:weave
  readers:
    - command: napari-aniso.read
      accepts_directories: true
      filename_patterns: [
        "*.log", "*.dcm", "*.dicom", "*.ima", "*.companion.ome", "*.nrrd", "*.nhdr", "*.mha",
        "*.mhd", "*.vgi", "*.pcr", "*.vol", "*.txm", "*.txrm", "*.h5", "*.hdf5", "*.hdf", "*.nxs",
        "*.nx", "*.czi", "*.lif", "*.nd2", "*.mrc", "*.map", "*.rec", "*.nii", "*.nii.gz",
      ]
  writers:
    - command: napari-aniso.write_image
      display_name: OME-TIFF or OME-Zarr
      layer_types: [image]
      filename_extensions: [.ome.tif, .zarr]
    - command: napari-aniso.write_labels
      display_name: OME-TIFF or OME-Zarr
      layer_types: [labels]
      filename_extensions: [.ome.tif, .zarr]
  widgets:
    - command: napari-aniso.orientation
      display_name: Fibre orientation
    - command: napari-aniso.measure
      display_name: Measure fibres
    - command: napari-aniso.trace
      display_name: Trace fibres
    - command: napari-aniso.study
      display_name: Study
    - command: napari-aniso.stiffness
      display_name: Stiffness
    - command: napari-aniso.compare
      display_name: Compare methods
    - command: napari-aniso.gaussian
      display_name: Anisotropic Gaussian
    - command: napari-aniso.diffusion
      display_name: Nonlinear diffusion
    - command: napari-aniso.inpaint
      display_name: Inpaint
    - command: napari-aniso.open
      display_name: Open volume
  menus:
    napari/layers/filter:
      - command: napari-aniso.gaussian
      - command: napari-aniso.diffusion
      - command: napari-aniso.inpaint
    napari/layers/measure:
      - command: napari-aniso.orientation
      - command: napari-aniso.compare
      - command: napari-aniso.measure
      - command: napari-aniso.trace
      - command: napari-aniso.study
      - command: napari-aniso.stiffness
    napari/file/io_utilities:
      - command: napari-aniso.open
  sample_data:
    - key: sparse_fibers
      command: napari-aniso.sample.sparse_fibers
      display_name: Sparse fibres (3D)
    - key: dense_fibers
      command: napari-aniso.sample.dense_fibers
      display_name: Packed fibres (3D)
    - key: sheet_moulding_compound
      command: napari-aniso.sample.sheet_moulding_compound
      display_name: Layered sheet moulding compound (3D)
    - key: rings
      command: napari-aniso.sample.rings
      display_name: Noisy rings (2D)
    - key: stripes
      command: napari-aniso.sample.stripes
      display_name: Noisy stripes (2D)
    - key: opaque_mat
      command: napari-aniso.sample.opaque_mat
      display_name: Mat under the SEM (2D)
    - key: cut_fibers
      command: napari-aniso.sample.cut_fibers
      display_name: Cut across fibres (2D)
    - key: weave
      command: napari-aniso.sample.weave
      display_name: Weave (3D)
