"use strict";

const tip = document.getElementById("tip");
document.addEventListener("pointermove", (event) => {
  const text = event.target.dataset?.tip;
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4))}px`;
});

function addButton(figure, label, action) {
  const button = document.createElement("button");
  button.textContent = label;
  button.addEventListener("click", action);
  figure.querySelector("figcaption").append(button);
}

function enablePanAndZoom(figure, svg) {
  const view = { x: 0, y: 0, scale: 1 };
  const show = (next) => {
    Object.assign(view, next);
    svg.querySelector(".scene").setAttribute("transform", `translate(${view.x} ${view.y}) scale(${view.scale})`);
    // On a large network, more shows with each zoom, and labels keep their size on the screen.
    for (const part of svg.querySelectorAll("[data-from], [data-until]")) {
      const isShown = view.scale >= (part.dataset.from ?? 0) && view.scale < (part.dataset.until ?? Infinity);
      part.setAttribute("display", isShown ? "inline" : "none");
    }
    const pins = svg.querySelector(".pins");
    pins?.setAttribute("font-size", pins.dataset.size / view.scale);
  };
  const zoom = (factor, { x, y }) => {
    const change = Math.min(Math.max(view.scale * factor, 1), 256) / view.scale;
    show({ x: x - change * (x - view.x), y: y - change * (y - view.y), scale: view.scale * change });
  };
  const pointAt = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  const centre = { x: svg.viewBox.baseVal.width / 2, y: svg.viewBox.baseVal.height / 2 };

  // The wheel alone still scrolls the page. A pinch on a touchpad arrives as Ctrl and the wheel.
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(-Math.max(-40, Math.min(event.deltaY, 40)) / 120), pointAt(event));
  }, { passive: false });
  svg.addEventListener("dblclick", (event) => zoom(2, pointAt(event)));
  let grip = null;
  svg.addEventListener("pointerdown", (event) => {
    const { x, y } = pointAt(event);
    grip = { x: x - view.x, y: y - view.y };
  });
  addEventListener("pointermove", (event) => {
    if (!event.buttons) grip = null;
    if (grip) show({ x: pointAt(event).x - grip.x, y: pointAt(event).y - grip.y });
  });
  addEventListener("pointerup", () => (grip = null));
  addButton(figure, "Zoom in", () => zoom(2, centre));
  addButton(figure, "Zoom out", () => zoom(0.5, centre));
  addButton(figure, "Reset", () => show({ x: 0, y: 0, scale: 1 }));
}

// The drawing with its light colours written into it, since editors and LaTeX do not read the page's style sheet.
function standalone(svg) {
  const inherited = [
    "fill", "fill-opacity", "stroke", "stroke-width", "stroke-dasharray", "stroke-linejoin", "stroke-opacity",
    "paint-order", "font-size", "font-weight",
  ];
  const copy = svg.cloneNode(true);
  const copies = [copy, ...copy.querySelectorAll("*")];
  document.documentElement.classList.add("light");
  [svg, ...svg.querySelectorAll("*")].forEach((element, index) => {
    const [style, around, own] = [getComputedStyle(element), getComputedStyle(element.parentNode), copies[index]];
    for (const name of ["class", "color", "data-tip", ...inherited]) own.removeAttribute(name);
    for (const name of inherited) {
      const value = style.getPropertyValue(name);
      if (element === svg || value !== around.getPropertyValue(name)) own.setAttribute(name, value);
    }
    if (style.vectorEffect !== "none") own.setAttribute("vector-effect", style.vectorEffect);
    if (style.display === "none") own.remove();
  });
  document.documentElement.classList.remove("light");
  // Dark ink needs its paper, wherever the file is shown.
  const paper = document.createElementNS(svg.namespaceURI, "rect");
  copy.prepend(paper);
  paper.setAttribute("fill", "white");
  copy.setAttribute("font-family", "sans-serif");
  for (const side of ["width", "height"]) {
    for (const element of [copy, paper]) element.setAttribute(side, Math.ceil(svg.viewBox.baseVal[side]));
  }
  return new XMLSerializer().serializeToString(copy);
}

function save(svg) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([standalone(svg)], { type: "image/svg+xml" }));
  link.download = `${svg.getAttribute("aria-label").toLowerCase().replace(/\W+/g, "-")}.svg`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

for (const figure of document.querySelectorAll("figure")) {
  const svg = figure.querySelector("svg");
  if (svg.classList.contains("diagram")) enablePanAndZoom(figure, svg);
  addButton(figure, "Save SVG", () => save(svg));
}

addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((details) => (details.open = true)));
