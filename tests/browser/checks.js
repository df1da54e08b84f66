// Uses a report as a reader would, and leaves "ok" or the faults in the root element's `data-verdict`.
(() => {
  const faults = [];
  const check = (holds, fault) => holds || faults.push(fault);
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const press = (figure, label) => all("button", figure).find((button) => button.textContent === label).click();
  const point = (target, type, x, y, buttons = 0) =>
    target.dispatchEvent(new PointerEvent(type, { bubbles: true, clientX: x, clientY: y, buttons }));
  addEventListener("error", (event) => faults.push(event.message));
  addEventListener("securitypolicyviolation", (event) => faults.push(`the page asked for ${event.blockedURI}`));

  function checkPage() {
    const isDark = Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]) < 128;
    check(isDark === (location.hash === "#dark"), "the page ignores the theme");
    check(all("[src], [href], link, b").length === 0 && document.title !== "broken", "a name became markup");
    check(document.documentElement.scrollWidth <= innerWidth, "the page is wider than the window");
    check(all("figure").length > 0 && all("table").length > 0, "a figure or a table is missing");
    check(all("svg").every((svg) => !/NaN|\binf\b/.test(svg.outerHTML)), "a drawing has an undefined number");
    for (const svg of all("svg:not(.diagram)")) {
      check(all(".axis", svg).filter((label) => label.textContent).length === 2, `${svg.ariaLabel} lacks an axis label`);
    }
  }

  function checkHover() {
    const mark = document.querySelector(".bus[data-tip]") ?? document.querySelector("[data-tip]");
    const tip = document.getElementById("tip");
    point(mark, "pointermove", 50, 50);
    check(!tip.hidden && tip.textContent === mark.dataset.tip && !tip.children.length, "hovering shows no plain text");
    point(document.body, "pointermove", 0, 0);
    check(tip.hidden, "the tip stays");
  }

  function checkPanAndZoom() {
    const svg = document.querySelector(".diagram");
    const box = () => svg.querySelector(".wire").getBoundingClientRect();
    const whole = box();
    press(svg.closest("figure"), "Zoom in");
    const zoomed = box();
    check(Math.abs(zoomed.width / whole.width - 2) < 0.05, "zooming does nothing");
    point(svg, "pointerdown", 100, 100, 1);
    point(svg, "pointermove", 160, 100, 1);
    point(svg, "pointerup", 160, 100);
    check(Math.abs(box().left - zoomed.left - 60) < 1, "dragging does nothing");
    press(svg.closest("figure"), "Reset");
    check(Math.abs(box().left - whole.left) < 1, "resetting does nothing");
  }

  function checkDetail() {
    const svg = document.querySelector(".diagram.large");
    if (!svg) return;
    const shown = (selector) => all(selector, svg).filter((part) => part.getBoundingClientRect().width > 0);
    const [sites, numbers] = [shown(".site").length, shown(".scene text").length];
    check(sites > 0 && sites === all("circle.device", svg).length, "a unit's site has no label");
    press(svg.closest("figure"), "Zoom in");
    press(svg.closest("figure"), "Zoom in");
    check(shown(".scene text").length > numbers, "zooming shows no more");
    press(svg.closest("figure"), "Reset");
  }

  // With the browser's own font, which the layout only estimates.
  function checkLabels() {
    for (const svg of all(".diagram:not(.large)")) {
      const boxes = all(".labels text", svg).map((label) => label.getBBox());
      const meet = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && Math.abs(a.y - b.y) < 0.8 * a.height;
      check(boxes.length === all(".scene .bus", svg).length, "a bus has no number");
      check(boxes.every((box, at) => boxes.slice(0, at).every((other) => !meet(box, other))), "numbers overlap");
    }
  }

  function checkSaving() {
    let saved = "";
    window.Blob = class extends Blob {
      constructor(parts, options) {
        super(parts, options);
        saved = parts.join("");
      }
    };
    HTMLAnchorElement.prototype.click = () => {};
    for (const figure of all("figure")) {
      saved = "";
      press(figure, "Save SVG");
      const file = new DOMParser().parseFromString(saved, "image/svg+xml");
      const ink = file.querySelector("text:not(.tick, .tag)")?.closest("[fill]").getAttribute("fill");
      check(file.documentElement.firstChild.getAttribute("fill") === "white", "a saved SVG has no paper");
      check(!file.querySelector("parsererror") && ink === "rgb(27, 31, 36)", "a saved SVG is not dark on light");
    }
  }

  addEventListener("load", () => {
    for (const step of [checkPage, checkHover, checkPanAndZoom, checkDetail, checkLabels, checkSaving]) {
      try {
        step();
      } catch (error) {
        faults.push(`${step.name}: ${error.message}`);
      }
    }
    document.documentElement.dataset.verdict = faults.join("; ") || "ok";
  });
})();
