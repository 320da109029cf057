format: jb-book
root: nbs/index
parts:
  - caption: Foundations
    chapters:
      - file: nbs/foundations/problem
      - file: nbs/foundations/simulated
      - file: nbs/foundations/benchmark_studies
      - file: nbs/foundations/metrics
  - caption: The paper
    chapters:
      - file: nbs/paper/plugin_bounds
      - file: nbs/paper/pseudo_bounds
      - file: nbs/paper/design
      - file: nbs/paper/geothermal_data
  - caption: Machinery
    chapters:
      - file: nbs/machinery/style
