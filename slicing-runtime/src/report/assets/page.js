"use strict";

const SELECTABLE = ".event, .state, .node";

const clockOf = (event) => event.dataset.clock.split(" ").map(Number);

// Whether `a` is known to have happened before `b`, or is it.
function precedes(a, b) {
  const row = a.dataset.row;
  return clockOf(a)[row] <= clockOf(b)[row];
}

// Whether `a` may have happened before `b`, by way of events that were no longer at hand.
const mayPrecede = (a, b) => precedes(a, b) || Number(a.dataset.time) < Number(b.dataset.horizon);

// Users' text reaches the caption only as text, never as markup.
function select(figure, chosen) {
  const isEvent = chosen.matches(".event");
  let concurrent = 0;
  let unknown = 0;
  for (const item of figure.querySelectorAll(SELECTABLE)) {
    const isOpen =
      isEvent && item.matches(".event") && !precedes(item, chosen) && !precedes(chosen, item);
    const isConcurrent = isOpen && !mayPrecede(item, chosen) && !mayPrecede(chosen, item);
    unknown += isOpen && !isConcurrent;
    concurrent += isConcurrent;
    item.classList.toggle("concurrent", isConcurrent);
    item.classList.toggle("selected", item === chosen);
  }
  const caption = figure.querySelector("figcaption");
  let order = "";
  if (concurrent) order += `\nNot ordered with ${concurrent} of the events shown, now purple.`;
  if (unknown) order += `\nIts order with ${unknown} of the events shown is no longer known.`;
  order ||= "\nOrdered with every event shown.";
  caption.textContent = chosen.querySelector("title").textContent + (isEvent ? order : "");
  caption.classList.add("filled");
}

function scrollToCut(figure) {
  const cut = figure.querySelector(".cut");
  const scroller = figure.querySelector(".scroller");
  if (cut) scroller.scrollLeft = cut.getBBox().x - scroller.clientWidth * 0.7;
}

for (const figure of document.querySelectorAll("figure")) {
  for (const item of figure.querySelectorAll(SELECTABLE)) item.setAttribute("tabindex", 0);
  const choose = (event) => {
    const chosen = event.target.closest(SELECTABLE);
    if (chosen) select(figure, chosen);
  };
  figure.addEventListener("click", choose);
  figure.addEventListener("keydown", (event) => event.key === "Enter" && choose(event));

  const scroller = figure.querySelector(".scroller");
  const pinned = figure.querySelector(".pinned");
  scroller.addEventListener("scroll", () => {
    pinned?.setAttribute("transform", `translate(${scroller.scrollLeft})`);
  });

  const details = figure.closest("details");
  if (details) details.addEventListener("toggle", () => scrollToCut(figure));
  else scrollToCut(figure);
}
