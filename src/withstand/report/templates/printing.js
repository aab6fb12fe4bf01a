// Lays the page out as it is on paper before printing, so that charts and maps get their true size.
(() => {
  let folded = [];
  let scrolled = 0;
  addEventListener("beforeprint", () => {
    if (document.body.classList.contains("printing")) return;
    scrolled = scrollY;
    document.body.classList.add("printing");
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const details of folded) details.open = true;
  });
  addEventListener("afterprint", () => {
    document.body.classList.remove("printing");
    for (const details of folded) details.open = false;
    scrollTo(0, scrolled);
  });
})();
