name: sparse-archetypes
display_name: Sparse Archetypes
categories: [Image Processing, Segmentation, IO]
contributions:
  commands:
    - id: sparse-archetypes.unmix
      title: Unmix a cube or an image stack
      python_name: sparse_archetypes.plugin.widget:UnmixWidget
    - id: sparse-archetypes.get_reader
      title: Open a cube or a saved result
      python_name: sparse_archetypes.plugin.readers:get_reader
    - id: sparse-archetypes.write_map
      title: Save a map with its position and scale
      python_name: sparse_archetypes.plugin.writers:write_map_layer
    - id: sparse-archetypes.write_clusters
      title: Save a cluster map with its names and colours
      python_name: sparse_archetypes.plugin.writers:write_cluster_layer
    - id: sparse-archetypes.write_spectra
      title: Save the archetype spectra
      python_name: sparse_archetypes.plugin.writers:write_spectra_layer
    - id: sparse-archetypes.write_result
      title: Save a whole result as a folder
      python_name: sparse_archetypes.plugin.writers:write_result_folder
    - id: sparse-archetypes.indian_pines
      title: Open Indian Pines
      python_name: sparse_archetypes.plugin.samples:indian_pines
    - id: sparse-archetypes.dye_stack
      title: Open a simulated dye stack
      python_name: sparse_archetypes.plugin.samples:dye_stack

  widgets:
    - command: sparse-archetypes.unmix
      display_name: Unmix

  readers:
    - command: sparse-archetypes.get_reader
      accepts_directories: true
      filename_patterns:
        - "*.hdr"
        # Landsat's MTL files. napari cannot match capitals before the ending.
        - "*_0[12]_??_???.txt"
        - "*_0[12]_??_???.json"
        - "*.xml"
        - "*.zip"
        - "*.tar"
        - "*.tar.gz"
        - "*.tgz"
        - "*.img"
        - "*.bsq"
        - "*.bil"
        - "*.bip"
        - "*.dat"
        - "*.raw"
        - "*.cube"
        - "*.tif"
        - "*.tiff"
        - "*.lsm"
        - "*.mat"
        - "*.npy"
        - "*.npz"
        - "*.h5"
        - "*.hdf5"
        - "*.he5"
        - "*.zarr"
        - "*.jp2"
        - "*.vrt"
        - "*.lan"
        - "*.pix"
        - "*.btf"
        - "*.qptiff"
        - "*.hspy"
        - "*.nc"
        - "*.nxs"
        - "*.hyspex"
        - "*.nc4"
        - "*.tf8"
        - "*.gtif"
        - "*.czi"
        - "*.lif"
        - "*.nd2"
        - "*.wdf"
        - "*.bcf"
        - "*.dm3"
        - "*.dm4"
        - "*result.json"

  writers:
    - command: sparse-archetypes.write_map
      display_name: map as GeoTIFF, OME-TIFF or ENVI
      layer_types: [image]
      filename_extensions: [.tif, .tiff, .img]
    - command: sparse-archetypes.write_clusters
      display_name: clusters as GeoTIFF, OME-TIFF or ENVI
      layer_types: [labels]
      filename_extensions: [.tif, .tiff, .img]
    - command: sparse-archetypes.write_spectra
      display_name: spectra as CSV or ENVI library
      layer_types: [image]
      filename_extensions: [.csv, .sli]
    - command: sparse-archetypes.write_result
      display_name: result folder
      layer_types: [image*, labels*, shapes*, points*]

  sample_data:
    - command: sparse-archetypes.indian_pines
      key: indian_pines
      display_name: Indian Pines (AVIRIS)
    - command: sparse-archetypes.dye_stack
      key: dye_stack
      display_name: Four dyes (simulated)
