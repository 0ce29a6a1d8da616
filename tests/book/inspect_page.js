// What is wrong on this page, as lists by kind of fault, and where its links lead.
async () => {
  await window.MathJax?.startup?.promise;
  const all = (selector) => [...document.querySelectorAll(selector)];
  const brief = (element) => element.outerHTML.slice(0, 150);
  all("article details").forEach((fold) => (fold.open = true));
  all(".toggle-hidden").forEach((fold) => fold.classList.remove("toggle-hidden"));

  const article = document.querySelector("article");
  const prose = article.cloneNode(true);
  prose.querySelectorAll("pre, code, style, script, mjx-container").forEach((e) => e.remove());
  const inProse = (pattern) => prose.textContent.match(pattern) ?? [];

  const scrolls = (element) =>
    element !== article &&
    (getComputedStyle(element).overflowX === "auto" || scrolls(element.parentElement));
  const outOfReach = (element) =>
    element.getBoundingClientRect().right > innerWidth + 1 && !scrolls(element.parentElement);
  const frames = all("html, .bd-article-container, article");

  return {
    links: all("a[href]").map((link) => link.href),
    faults: {
      tex: [
        ...inProse(/\\[a-zA-Z([].{0,30}|\$[^\s\d$][^$]{0,60}\$/g),
        // MathJax sets an unknown command in red, and reports no error.
        ...all("mjx-merror, mjx-container [mathcolor=red]").map((e) => e.textContent),
      ],
      myst: [
        ...inProse(/\{(glue|cite|prf|eq|ref|numref|doc)\b.{0,30}|```|:::/g),
        ...all(".pasted-text").filter((e) => /^(nan|None|)%?$/.test(e.textContent)).map(brief),
        ...all(".problematic, .system-message").map(brief),
      ],
      output: all(".output")
        .filter((e) => e.matches(".traceback, .stderr") || / at 0x|<Axes/.test(e.textContent))
        .map((e) => e.textContent.slice(-150)),
      image: all("img").filter((image) => !image.naturalWidth).map(brief),
      alt: all("article img").filter((image) => !/\S+ \S+ \S+/.test(image.alt)).map(brief),
      width: [
        ...frames.filter((e) => e.scrollWidth > e.clientWidth + 1).map((e) => e.tagName),
        ...all("article :is(table, img, pre, code, mjx-math)").filter(outOfReach).map(brief),
      ],
    },
  };
}
