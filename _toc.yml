format: jb-book
root: nbs/index
parts:
  - caption: Foundations
    chapters:
      - file: nbs/foundations/problem
      - file: nbs/foundations/simulated
      - file: nbs/foundations/metrics
  - caption: Machinery
    chapters:
      - file: nbs/machinery/style
