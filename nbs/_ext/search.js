// The order of the book's search results. Sphinx loads this after its own `Search`.
// A result is [page, title, anchor, description, score, file], and the best comes last.
if (typeof Search !== "undefined") {
  const SOURCE_PENALTY = 4; // less than a word in a page's title is worth over one in its text
  const { _performSearch, performObjectSearch, performTermsSearch } = Search;

  // "X-learners", "x learner" and "XLearner" are one term, as are "-ise" and "-ize".
  const spelling = (text) =>
    text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "").replaceAll("iz", "is").replace(/(?<=.{3})s$/, "");

  // Sphinx matches anywhere in a word, and so finds "CATE" in "multicate" and in "allocate".
  Search.performObjectSearch = (word, words) =>
    performObjectSearch(word, words).filter(([, name]) =>
      [...name.matchAll(/^.|(?<=[._]).|[A-Z]/g)].some(({ index }) =>
        name.slice(index).toLowerCase().startsWith(word)));

  Search.performTermsSearch = (words, excluded) => {
    const index = Search._index;
    const begins = ([term]) => [...words, ...excluded].some((word) => term.startsWith(word));
    const kept = (terms) => Object.fromEntries(Object.entries(terms).filter(begins));
    Search._index = { ...index, terms: kept(index.terms), titleterms: kept(index.titleterms) };
    try {
      return performTermsSearch(words, excluded);
    } finally {
      Search._index = index;
    }
  };

  // For a term of the glossary, or a table of the paper: the page that explains it, and then its entry.
  const explanations = (query) => {
    const { docnames, titles, filenames } = Search._index;
    const result = (page, anchor, detail) => {
      const k = docnames.indexOf(page);
      return [page, titles[k] + detail, anchor, null, Infinity, filenames[k]];
    };
    return BOOK_TERMS.entries
      .filter(({ names }) => names.some((name) => spelling(name) === spelling(query)))
      .flatMap(({ names, home, anchor, page }) => [
        ...(page ? [result(page, "", "")] : []),
        result(home, `#${anchor}`, ` > ${names[0]}`),
      ]);
  };

  Search._performSearch = (query, ...words) => {
    const found = _performSearch(query, ...words);
    const score = (result) => result[4] - SOURCE_PENALTY * BOOK_TERMS.source.includes(result[0]);
    const ranked = found.sort((a, b) => score(a) - score(b)).reverse();
    // A name that is typed exactly as the API spells it comes before all else.
    const isExact = ([, name, , description]) => description && `.${name}`.endsWith(`.${query.trim()}`);
    const results = [...ranked.filter(isExact).slice(0, 1), ...explanations(query), ...ranked];
    const place = ([page, , anchor]) => page + anchor;
    const places = results.map(place);
    return results.filter((result, k) => places.indexOf(place(result)) === k).reverse();
  };
}
