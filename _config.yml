title: multicate
author: The multicate developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, drafts]

bibtex_bibfiles: [nbs/reference/references.bib]

execute:
  # `make chapters` fills this cache, so that each chapter runs once.
  execute_notebooks: cache
  timeout: 600

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  home_page_in_navbar: true

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.autosummary
    - sphinx.ext.napoleon
  local_extensions:
    citations: nbs/_ext
    directives: nbs/_ext
    downloads: nbs/_ext
    garbage: nbs/_ext
    outputs: nbs/_ext
    phones: nbs/_ext
    public: nbs/_ext
    terms: nbs/_ext
  config:
    bibtex_reference_style: author_year_round
    default_role: py:obj
    autodoc_member_order: bysource
    autodoc_typehints: none
    autodoc_default_options:
      exclude-members: set_fit_request, set_predict_request, set_score_request, get_metadata_routing
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_param: false
    myst_heading_anchors: 3
    nb_merge_streams: true
    html_static_path: [nbs/_static]
    html_search_scorer: nbs/_ext/search.js
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []
      use_download_button: false
