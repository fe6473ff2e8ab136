// Compares the two rows that are picked under a board. Its data comes from `Gaps.for_page`. Names are only ever text.
"use strict";

const COLOURS = ["#d9822b", "#1f6fb2"];  // of the row, and of the one that it is compared with
const INK = "#222";

function element(tag, attributes = {}, ...children) {
  const drawn = ["svg", "g", "path", "text", "line", "title"].includes(tag);
  const made = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const digits = (value) => value === null ? "" : value.toPrecision(4);
const signed = (value) => value === null ? "" : (value > 0 ? "+" : "") + digits(value);
const minus = (own, other) => own === null || other === null ? null : own - other;
const share = (own, other) => own === null || !(other > 0) ? "" : `${own > other ? "+" : ""}${(100 * (own / other - 1)).toFixed(1)}%`;

// Axes with a place for each label. `layers(x, y)` gives what is drawn on them.
function chart(caption, labels, values, layers, [width, height]) {
  const finite = values.filter((value) => value !== null);
  let low = finite.reduce((a, b) => Math.min(a, b), Infinity), high = finite.reduce((a, b) => Math.max(a, b), -Infinity);
  if (!(high > low)) [low, high] = finite.length ? [low - 1, high + 1] : [0, 1];
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const tick = power * [1, 2, 5, 10].find((times) => times * power >= (high - low) / 5), ticks = [];
  for (let count = 0; count < 7; count++) ticks.push((Math.ceil(low / tick) + count) * tick);
  const marks = ticks.filter((value) => value <= high).map((value) => [value, String(Number(value.toPrecision(12)))]);
  const left = 12 + 7 * Math.max(...marks.map(([, text]) => text.length), 3), bottom = height - 22;
  const x = (place) => left + (width - left - 4) * (place + 0.5) / labels.length;
  const y = (value) => bottom - (bottom - 8) * (value - low) / (high - low);

  const svg = element("svg", {viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": caption});
  for (const [value, text] of marks) {
    svg.append(element("line", {x1: left, x2: width, y1: y(value), y2: y(value), stroke: "#e3e3e3"}));
    svg.append(element("text", {x: left - 6, y: y(value) + 4, "text-anchor": "end"}, text));
  }
  const room = 7 * String(labels.at(-1)).length + 30, every = Math.ceil(labels.length * room / (width - left));
  for (let place = 0; place < labels.length; place += every) {
    if (place && x(place) + room - 30 > width) break;
    svg.append(element("line", {x1: x(place), x2: x(place), y1: bottom, y2: bottom + 5, stroke: INK}));
    svg.append(element("text", {x: x(place) - 3, y: height - 4}, labels[place]));
  }
  svg.append(...layers(x, y));
  return svg;
}

// The places that have a value, in runs that break at each gap and at each new window.
function stretches(values, steps) {
  const all = [];
  values.forEach((value, place) => {
    if (value === null) return;
    if (!place || values[place - 1] === null || (steps > 1 && place % steps === 0)) all.push([]);
    all.at(-1).push(place);
  });
  return all;
}

function stepChart(data, pair, width) {
  const gaps = data.steps.map((_, step) => minus(...pair.map((row) => data.byStep[row][step])));
  return chart("The difference by step", data.steps, [0, ...gaps], (x, y) => gaps.flatMap((gap, step) => gap === null ? [] : [
    element("line", {
      x1: x(step), x2: x(step), y1: y(0), y2: y(gap), stroke: COLOURS[gap > 0 ? 0 : 1],
      "stroke-width": Math.min(40, 0.8 * (x(1) - x(0))),
    }, element("title", {}, `step ${data.steps[step]}: ${signed(gap)}`)),
  ]), [width, 260]);
}

function forecastFigure(data, pair, series, width) {
  const {low, unit, values} = data.actual[series], steps = data.steps.length;
  const inUnits = (parts) => parts.map((each) => each === null ? null : low + unit * each);
  const actual = inUnits(values), bands = pair.map((row) => data.forecasts[row][series].map(inUnits));
  const svg = chart(data.names[series], data.times, [actual, bands].flat(3), (x, y) => {
    const points = (places, line) => places.map((place) => `${x(place).toFixed(1)} ${y(line[place]).toFixed(1)}`).join("L");
    const line = (each, stroke, kind) => element("path", {
      d: stretches(each, steps).map((places) => `M${points(places, each)}h0`).join(""),
      class: kind, stroke, fill: "none", "stroke-width": 1.5, "stroke-linecap": "round",
    });
    const band = ([lower, , upper], fill) => element("path", {
      d: stretches(upper.map((each, place) => minus(each, lower[place])), steps)
        .map((places) => `M${points(places, lower)}L${points([...places].reverse(), upper)}Z`).join(""),
      fill, opacity: 0.18,
    });
    return [
      ...bands.map((each, side) => band(each, COLOURS[side])),
      line(actual, INK, "actual"),
      ...bands.map((each, side) => line(each[1], COLOURS[side], "median")),
    ];
  }, [width, 210]);
  const keys = pair.map((row, side) => element("span", {style: `color: ${COLOURS[side]}`}, ` ━ ${data.rows[row]}`));
  return element("figure", {}, element("figcaption", {}, element("b", {}, data.names[series]), " ━ actual", ...keys), svg);
}

function compare(panel, data, picked) {
  const part = (name) => panel.querySelector(`.${name}`);
  const pair = [...panel.querySelectorAll("select")].map((select) => select.selectedIndex);
  const [own, other] = pair.map((row) => data.bySeries[row]), [name, otherName] = pair.map((row) => data.rows[row]);
  const gap = (series) => minus(own[series], other[series]);
  const worst = data.names.map((_, series) => series).sort((a, b) => (gap(b) ?? -Infinity) - (gap(a) ?? -Infinity) || a - b);
  const hasForecasts = (series) => pair.every((row) => data.forecasts[row]?.[series]);
  const drawn = (picked ?? (data.chosen.length ? data.chosen : worst.slice(0, data.drawn))).filter(hasForecasts);

  part("verdict").textContent = `By ${data.loss}, ${name} loses to ${otherName} on ${data.lost[pair[0]][pair[1]]} of ${data.count} series, and wins on ${data.lost[pair[1]][pair[0]]}.`;
  const header = ["series", name, otherName, "difference", "relative"].map((text) => element("th", {scope: "col"}, text));
  const rows = [...new Set([...data.chosen, ...worst.slice(0, data.listed)])].map((series) => {
    const button = element("button", {type: "button", "aria-pressed": drawn.includes(series)}, data.names[series]);
    button.disabled = !hasForecasts(series);
    button.onclick = () => compare(panel, data, [series]);
    const cells = [digits(own[series]), digits(other[series]), signed(gap(series)), share(own[series], other[series])];
    return element("tr", {}, element("th", {scope: "row"}, button), ...cells.map((text) => element("td", {}, text)));
  });
  part("by-series").replaceChildren(element("thead", {}, element("tr", {}, ...header)), element("tbody", {}, ...rows));
  part("by-step").replaceChildren(stepChart(data, pair, part("by-step").clientWidth));
  part("both").replaceChildren(...drawn.map((series) => forecastFigure(data, pair, series, panel.clientWidth)));
  if (!drawn.length) part("both").append(element("p", {}, "There are no forecasts to draw, since a row's folder is not here."));
}

for (const panel of document.querySelectorAll(".gaps")) {
  const data = JSON.parse(panel.querySelector("script").textContent);
  panel.onchange = () => compare(panel, data);
  compare(panel, data);
}
