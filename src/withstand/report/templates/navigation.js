// The switch between tests, the contents, and the links between tables and the map.
(() => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const announce = (name, detail) => document.dispatchEvent(new CustomEvent(`withstand:${name}`, { detail }));
  const panels = all(".panel");
  const tabs = all("[role=tab]");
  const map = document.getElementById("map");
  const contents = document.getElementById("contents");
  const opener = contents.querySelector("button");
  const panelOf = (name) => panels.find((panel) => panel.dataset.shownFor === name);
  const panelAround = (element) => panelOf(element?.closest("[data-shown-for]")?.dataset.shownFor);
  const shownPanel = () => panelOf(document.body.dataset.test);
  const topOf = (element) => element.getBoundingClientRect().top;

  // The switch

  function showTest(panel) {
    if (!panel || panel === shownPanel()) return;
    const name = panel.dataset.shownFor;
    for (const part of all("[data-shown-for]")) part.classList.toggle("away", part.dataset.shownFor !== name);
    for (const tab of tabs) {
      const isChosen = tab.getAttribute("aria-controls") === panel.id;
      tab.setAttribute("aria-selected", isChosen);
      tab.tabIndex = isChosen ? 0 : -1;
      if (isChosen) tab.parentElement.scrollLeft = tab.offsetLeft - (tab.parentElement.clientWidth - tab.offsetWidth) / 2;
    }
    document.body.dataset.test = name;
    announce("test", { name });
  }

  // The reader stays at the same part of the test, or at the map, and so can compare them.
  function switchInPlace(panel) {
    if (!panel) return;
    const marks = [...all("[data-part]", shownPanel()), map].filter(Boolean);
    const mark = marks.findLast((element) => topOf(element) < innerHeight / 4);
    const top = mark && topOf(mark);
    showTest(panel);
    if (mark) {
      const twin = mark === map ? map : panel.querySelector(`[data-part=${mark.dataset.part}]`);
      if (twin) scrollBy(0, topOf(twin) - top);
      else panel.scrollIntoView();
    }
    markCurrent();
  }

  function choose(tab) {
    const panel = document.getElementById(tab.getAttribute("aria-controls"));
    switchInPlace(panel);
    tab.focus({ preventScroll: true });
    remember(panel.id, "replaceState");
  }

  tabs.forEach((tab, index) => {
    tab.addEventListener("click", () => choose(tab));
    tab.addEventListener("keydown", (event) => {
      const next = { ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length, Home: 0, End: -1 }[event.key];
      if (next === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      choose(tabs.at(next));
    });
  });
  document.addEventListener("withstand:choose-test", ({ detail }) => switchInPlace(panelOf(detail.name)));

  // Links within the page

  function remember(id, how) {
    try {
      if (location.hash !== `#${id}`) history[how](null, "", `#${id}`);
    } catch {
      // A page inside a notebook's frame has no address of its own.
    }
  }

  function targetOf(hash) {
    try {
      return document.getElementById(decodeURIComponent(hash.slice(1)));
    } catch {
      return null;
    }
  }

  function goTo(target) {
    showTest(panelAround(target));
    for (let fold = target.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
    (target.closest("figure") ?? target).scrollIntoView();
    if (target.tabIndex < 0) target.tabIndex = -1;
    target.focus({ preventScroll: true });
    markCurrent();
  }

  document.addEventListener("click", (event) => {
    const link = event.target.closest?.('a[href^="#"]');
    const target = link && targetOf(link.getAttribute("href"));
    if (!event.target.closest?.("#contents > button")) opener.setAttribute("aria-expanded", false);
    if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    remember(target.id, "pushState");
    const { object, ofTest } = link.dataset;
    showTest(panelOf(ofTest));
    goTo(target);
    if (object !== undefined) announce("show-object", { id: object, test: ofTest ?? null });
  });
  // On going back, the browser restores the place itself, unless that place is hidden.
  addEventListener("hashchange", () => {
    const target = targetOf(location.hash);
    if (target?.closest(".away")) goTo(target);
  });

  // Rows and the map

  const rows = all("[data-title] tr:has([data-object])");
  const rowsOf = (id) => rows.filter((row) => all("[data-object]", row).some((name) => name.dataset.object === id));
  rows.forEach((row, number) => (row.id ||= `row-${number + 1}`));
  window.withstand = {
    ...window.withstand,
    rowsOf: (id) => rowsOf(id).map((row) => ({ label: row.closest("table").dataset.title, href: `#${row.id}` })),
  };
  document.addEventListener("withstand:object-picked", ({ detail }) => {
    const picked = rowsOf(detail.id);
    for (const row of rows) row.classList.toggle("picked", picked.includes(row));
  });

  // The contents: the section in view is marked, and lists its own headings.

  const entries = all("a", contents).map((link) => {
    const section = targetOf(link.getAttribute("href"));
    const list = document.createElement("ol");
    const headings = link.closest("[data-flat]") ? [] : all("h3", section).filter((heading) => !heading.closest("details, .card"));
    const parts = (headings.length > 1 ? headings : []).map((heading, number) => {
      heading.id ||= `${section.id}-part-${number + 1}`;
      const part = Object.assign(document.createElement("a"), { href: `#${heading.id}`, textContent: heading.firstChild.textContent });
      list.appendChild(document.createElement("li")).append(part);
      return { link: part, section: heading };
    });
    if (parts.length) link.after(list);
    return { link, section, parts };
  });

  function markCurrent() {
    const isAtEnd = scrollY > 0 && scrollY + innerHeight >= document.documentElement.scrollHeight - 2;
    const isReached = ({ section }) => section.offsetParent && topOf(section) < (isAtEnd ? innerHeight : 0.35 * innerHeight);
    const current = entries.findLast(isReached) ?? entries[0];
    const part = current.parts.findLast(isReached);
    for (const entry of entries) {
      entry.link.setAttribute("aria-current", entry === current);
      for (const other of entry.parts) other.link.setAttribute("aria-current", other === part);
    }
    opener.querySelector("span").textContent = current.link.textContent;
  }

  opener.addEventListener("click", () => opener.setAttribute("aria-expanded", opener.getAttribute("aria-expanded") !== "true"));
  contents.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    opener.setAttribute("aria-expanded", false);
    opener.focus();
  });
  addEventListener("scroll", markCurrent, { passive: true });

  const linked = targetOf(location.hash);
  showTest(panelAround(linked) ?? panels.find((panel) => "opens" in panel.dataset) ?? panels[0]);
  if (linked) goTo(linked);
  markCurrent();
})();
