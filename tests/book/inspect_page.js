// Show another page's content in this one, typeset it, and list its faults. Loading the theme and
// MathJax afresh for each page would take ten times as long.
async function inspectPage(html, address) {
  const page = new DOMParser().parseFromString(html, "text/html");
  for (const image of page.images) image.src = new URL(image.getAttribute("src"), address);
  const main = document.querySelector(".bd-article-container");
  MathJax.typesetClear();
  main.innerHTML = page.querySelector(".bd-article-container").innerHTML;
  const all = (selector) => [...main.querySelectorAll(selector)];
  const brief = (node) => node.textContent.trim().replace(/\s+/g, " ").slice(0, 80);

  all("details").forEach((folded) => (folded.open = true));
  all(".math").forEach((math) => (math.dataset.source = brief(math)));
  MathJax.texReset();
  await MathJax.typesetPromise([main]);
  await Promise.all(all("img").map((image) => image.decode().catch(() => null)));
  main.getBoundingClientRect(); // fonts are asked for when the page is laid out
  await document.fonts.ready;

  const latex = /\\[a-zA-Z]{2,}|\\[([]|\$\$|\$[^$\s]*[_^][^$]*\$|\{(cite:[tp]|eq|ref|doc|term)\}|^:::/m;
  const raw = [];
  const texts = document.createTreeWalker(main.querySelector("article"), NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const text = texts.currentNode;
    const isCode = text.parentElement.closest("pre, code, script, style, mjx-container");
    if (!isCode && latex.test(text.data)) raw.push(brief(text));
  }
  // MathJax marks a formula that it cannot parse, and sets an unknown command in red.
  const broken = all('mjx-merror, mjx-mtext[style*="red"]');
  raw.push(...broken.map((error) => error.closest(".math")?.dataset.source ?? brief(error)));

  // A signed zero, text that pandas cut short, or a path on the machine that built the book.
  const untidy = /^-0\.0*$|^.{40,}\.\.\.$|(^|\s)\/(tmp|home|var|private|work|Users)\/|site-packages|\.py:\d+: /;

  const root = document.documentElement;
  const scrolls = (element) => element.scrollWidth > element.clientWidth + 1;
  const isClipped = (element) =>
    element !== main && (getComputedStyle(element).overflowX !== "visible" || isClipped(element.parentElement));
  const juts = (element) =>
    element.getBoundingClientRect().right > root.clientWidth + 1 && !isClipped(element.parentElement);
  const slides = [root, main, ...all("article")].some(scrolls);
  const undescribed = (image) => !image.naturalWidth || image.alt.trim().split(/\s+/).length < 4;
  return {
    figures: all("article img").length,
    formulas: all("mjx-container").length,
    undescribed: all("article img").filter(undescribed).map((image) => image.alt),
    raw,
    shrunken: all(".cell_output img").filter((image) => image.getBoundingClientRect().width < 0.65 * image.naturalWidth).map((image) => image.alt),
    scrollingFigures: all(".cell_output:has(img)").filter(scrolls).map((output) => output.querySelector("img").alt),
    untidy: all(".cell_output :is(td, pre)").map((node) => node.textContent).filter((text) => untidy.test(text)),
    sideways: slides ? ["the page", ...all("*").filter(juts).slice(0, 3).map(brief)] : [],
    scrollingTables: all("table.table, table.dataframe").filter((table) => [table, table.parentElement].some(scrolls)).map(brief),
    scrollingFormulas: all("div.math mjx-container").filter(scrolls).map((math) => math.closest(".math").dataset.source),
  };
}
