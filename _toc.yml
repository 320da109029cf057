format: jb-book
root: nbs/index
parts:
  - caption: Guide
    chapters:
      - file: nbs/guide/first_analysis
      - file: nbs/guide/budget
      - file: nbs/guide/observational
      - file: nbs/guide/choosing
      - file: nbs/guide/command_line
      - file: nbs/guide/input_files
      - file: nbs/guide/saving
  - caption: Foundations
    chapters:
      - file: nbs/foundations/problem
      - file: nbs/foundations/simulated
      - file: nbs/foundations/benchmark_studies
      - file: nbs/foundations/real_studies
      - file: nbs/foundations/metrics
      - file: nbs/foundations/study
        sections:
          - file: nbs/foundations/arms
          - file: nbs/foundations/covariates
          - file: nbs/foundations/known_propensities
      - file: nbs/foundations/models
        sections:
          - file: nbs/foundations/boosting
      - file: nbs/foundations/surfaces
      - file: nbs/foundations/folds
      - file: nbs/foundations/nuisances
      - file: nbs/foundations/cross_fitting
  - caption: Learners
    chapters:
      - file: nbs/learners/plugin
      - file: nbs/learners/naive_x
      - file: nbs/learners/pseudo_outcomes
      - file: nbs/learners/robinson
        sections:
          - file: nbs/learners/basis
      - file: nbs/learners/binarized
      - file: nbs/learners/intervals
      - file: nbs/learners/interface
  - caption: The automatic learner
    chapters:
      - file: nbs/automatic/boosted_r
        sections:
          - file: nbs/automatic/shapes
          - file: nbs/automatic/lanes
      - file: nbs/automatic/smooth
        sections:
          - file: nbs/automatic/ridge
          - file: nbs/automatic/features
          - file: nbs/automatic/search
      - file: nbs/automatic/stacking
        sections:
          - file: nbs/automatic/stacked_nuisances
      - file: nbs/automatic/auto
        sections:
          - file: nbs/automatic/candidates
      - file: nbs/machinery/benchmarks
  - caption: The paper
    chapters:
      - file: nbs/paper/plugin_bounds
      - file: nbs/paper/pseudo_bounds
      - file: nbs/paper/design
      - file: nbs/paper/experiments
        sections:
          - file: nbs/paper/protocol
          - file: nbs/paper/draws
          - file: nbs/paper/runner
          - file: nbs/paper/results
          - file: nbs/paper/stored
      - file: nbs/paper/linear
      - file: nbs/paper/hazard
      - file: nbs/paper/sweeps
      - file: nbs/paper/geothermal_data
      - file: nbs/paper/geothermal
      - file: nbs/paper/agreement
      - file: nbs/paper/findings
  - caption: Evidence
    chapters:
      - file: nbs/evidence/averages
        sections:
          - file: nbs/evidence/contrasts
          - file: nbs/evidence/subgroups
          - file: nbs/evidence/parts
      - file: nbs/evidence/overlap
        sections:
          - file: nbs/evidence/suspects
      - file: nbs/evidence/sensitivity
      - file: nbs/evidence/forward
      - file: nbs/evidence/comparison
      - file: nbs/evidence/heterogeneity
        sections:
          - file: nbs/evidence/drivers
      - file: nbs/evidence/calibration_runs
      - file: nbs/evidence/analysis
        sections:
          - file: nbs/evidence/table_to_study
          - file: nbs/evidence/result
  - caption: Decisions
    chapters:
      - file: nbs/policy/terms
      - file: nbs/policy/prices
      - file: nbs/policy/allocation
      - file: nbs/policy/support
      - file: nbs/policy/trees
      - file: nbs/policy/evaluation
      - file: nbs/policy/rule
  - caption: The report
    chapters:
      - file: nbs/report/record
        sections:
          - file: nbs/report/gathering
      - file: nbs/report/findings
        sections:
          - file: nbs/report/trust
          - file: nbs/report/words
      - file: nbs/report/plots
        sections:
          - file: nbs/report/variation
          - file: nbs/report/canvas
          - file: nbs/machinery/style
      - file: nbs/report/page
        sections:
          - file: nbs/report/exhibits
          - file: nbs/report/drawing
  - caption: Scale
    chapters:
      - file: nbs/scale/scaling
        sections:
          - file: nbs/scale/blocks
          - file: nbs/scale/streamed
      - file: nbs/scale/dask
      - file: nbs/scale/analysis
        sections:
          - file: nbs/scale/scattered
          - file: nbs/scale/hashing
          - file: nbs/scale/survey
          - file: nbs/scale/intake
          - file: nbs/scale/trees
          - file: nbs/scale/fitting
          - file: nbs/scale/order
          - file: nbs/scale/result
          - file: nbs/scale/prediction
      - file: nbs/scale/commands
        sections:
          - file: nbs/scale/pieces
          - file: nbs/scale/folder
  - caption: Machinery
    chapters:
      - file: nbs/machinery/architecture
      - file: nbs/machinery/commands
        sections:
          - file: nbs/machinery/request
          - file: nbs/machinery/printing
          - file: nbs/machinery/delivery
          - file: nbs/machinery/outputs
          - file: nbs/machinery/console
          - file: nbs/machinery/reproduce
      - file: nbs/storage/predict
        sections:
          - file: nbs/storage/scoring
          - file: nbs/storage/streams
      - file: nbs/machinery/tables
        sections:
          - file: nbs/machinery/hints
          - file: nbs/machinery/unpacking
          - file: nbs/machinery/layout
          - file: nbs/machinery/delimited
          - file: nbs/machinery/workbooks
          - file: nbs/machinery/typed_files
          - file: nbs/machinery/cells
          - file: nbs/machinery/numbers
          - file: nbs/machinery/conventions
          - file: nbs/machinery/labels
          - file: nbs/machinery/columns
          - file: nbs/machinery/new_rows
      - file: nbs/storage/saving
        sections:
          - file: nbs/storage/archive
          - file: nbs/storage/records
          - file: nbs/storage/values
          - file: nbs/storage/packing
          - file: nbs/storage/estimators
      - file: nbs/machinery/parallel
        sections:
          - file: nbs/scale/lending
          - file: nbs/scale/relay
          - file: nbs/scale/watch
  - caption: Reference
    chapters:
      - file: nbs/machinery/api
