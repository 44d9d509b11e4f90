// Draws each <figure data-chart> as SVG with Observable Plot. The data is a Chart of analysis/chart.py.
(() => {
  "use strict";

  // Charts are laid out at one width and then scaled, so that paper and screen show the same picture.
  const WIDTH = 860;
  const FONT = 12;
  const COLOURS = ["#2f5d8a", "#c8742f", "#4d9487", "#8b6aa6", "#b4a23f", "#8894a0", "#a8474d", "#79aed6"];
  const [BLUE, ORANGE] = COLOURS;
  const [NAVY, GREY, GRID, WASH] = ["#1b3550", "#5b6672", "#e3e7eb", "#f3f5f8"];
  const BAND_OPACITY = 0.2;

  const ruler = document.createElement("canvas").getContext("2d");
  const widthOf = (text) => ruler.measureText(text).width;
  const most = (values, start = -Infinity) => values.reduce((a, b) => Math.max(a, b), start);
  const least = (values, start = Infinity) => values.reduce((a, b) => Math.min(a, b), start);
  const known = (value) => value !== null && value !== undefined;

  function clipped(text, room) {
    if (widthOf(text) <= room) return text;
    const letters = Array.from(text).slice(0, 200);
    while (letters.length > 1 && widthOf(letters.join("") + "…") > room) letters.pop();
    return letters.join("") + "…";
  }

  function numberFormat(percent, options) {
    const style = percent ? "percent" : "decimal";
    return new Intl.NumberFormat("en-US", { style, signDisplay: "negative", ...options }).format;
  }

  const tickFormat = (percent) => numberFormat(percent, { maximumSignificantDigits: 12 });

  // The values of one chart share their decimals: as in the tables, five digits for the largest amount.
  function valueFormat(values, percent, decimals = null) {
    const largest = most(values.map(Math.abs), 0) * (percent ? 100 : 1) || 1e4;
    const whole = !percent && values.every(Number.isInteger);
    const digits = decimals ?? (whole ? 0 : Math.min(6, Math.max(0, (percent ? 2 : 4) - Math.floor(Math.log10(largest)))));
    return numberFormat(percent, { minimumFractionDigits: digits, maximumFractionDigits: digits });
  }

  function extent(values) {
    const [low, high] = values.length ? [least(values), most(values)] : [0, 0];
    if (low < high) return [low, high];
    return low === 0 ? [0, 1] : [low - Math.abs(low) / 10, high + Math.abs(low) / 10];
  }

  // Bands share the first colour, so that those of a fan darken towards its middle.
  function colours(chart) {
    let next = 0;
    const isBand = (series) => chart.kind === "xy" && series.style === "band";
    return chart.series.map((series) => (isBand(series) ? BLUE : COLOURS[next++ % COLOURS.length]));
  }

  function bottomAxis(label, format, ticks) {
    return Plot.axisX({ label, labelAnchor: "center", labelArrow: "none", tickSize: 4, tickFormat: format, ticks });
  }

  // Rows of horizontal bars. A bar has `row`, `from`, `to`, `value` and `colour`; `top` and `bottom` lie within its row.
  function rowChart(chart, labels, bars, rowHeight, more = []) {
    const format = valueFormat(bars.map((bar) => bar.value), chart.y_percent, chart.decimals);
    const names = labels.map((label) => clipped(label, 250));
    const marginLeft = most(names.map(widthOf), 0) + 16;
    const room = most(bars.map((bar) => widthOf(format(bar.value))), 0) + 10;
    const [low, high] = extent([0, ...bars.flatMap((bar) => [bar.from, bar.to])]);
    const leftwards = (bar) => bar.to < bar.from && Math.max(bar.from, bar.to) <= 0;
    const middle = (bar) => bar.row + (bar.top + bar.bottom) / 2;
    const value = { y: middle, text: (bar) => format(bar.value) };
    const ticks = room > 70 ? 4 : 7;
    return Plot.plot({
      width: WIDTH, height: labels.length * rowHeight + 50, marginLeft, marginRight: 12, marginTop: 8, marginBottom: 42,
      x: { domain: [low, high], insetLeft: bars.some(leftwards) ? room : 0, insetRight: room },
      y: { domain: [labels.length, 0], axis: null },
      marks: [
        Plot.gridX({ stroke: GRID, strokeOpacity: 1, ticks }),
        bottomAxis(chart.y_title, tickFormat(chart.y_percent), ticks),
        ...more,
        Plot.rect(bars, {
          x1: "from", x2: "to", y1: (bar) => bar.row + bar.top, y2: (bar) => bar.row + bar.bottom, fill: "colour",
          title: (bar) => [labels[bar.row], bar.name, format(bar.value)].filter(Boolean).join("\n"),
        }),
        Plot.ruleX([0], { stroke: GREY }),
        Plot.text(names, { y: (_, row) => row + 0.5, text: (name) => name, frameAnchor: "left", textAnchor: "end", dx: -10 }),
        Plot.text(bars.filter(leftwards), { ...value, x: "to", textAnchor: "end", dx: -5 }),
        Plot.text(bars.filter((bar) => !leftwards(bar)), {
          ...value, x: (bar) => Math.max(bar.from, bar.to), textAnchor: "start", dx: 5,
        }),
      ],
      color: { type: "identity" },
    });
  }

  // Series meet by label. A label that one series has twice gets two rows.
  function byLabel(chart) {
    const [rows, labels, bars, palette] = [new Map(), [], [], colours(chart)];
    chart.series.forEach((series, place) => {
      const seen = new Map();
      series.x.map(String).forEach((label, i) => {
        seen.set(label, (seen.get(label) ?? 0) + 1);
        const key = `${seen.get(label)} ${label}`;
        if (!rows.has(key)) rows.set(key, labels.push(label) - 1);
        const value = series.y[i];
        if (known(value)) bars.push({ row: rows.get(key), place, name: series.name, from: 0, to: value, value, colour: palette[place] });
      });
    });
    return [labels, bars];
  }

  function sideBySide(chart) {
    const [labels, bars] = byLabel(chart);
    const count = chart.series.length;
    const rowHeight = count > 1 ? 14 * count + 10 : 26;
    const [gap, share] = [5 / rowHeight, (1 - 10 / rowHeight) / count];
    for (const bar of bars) [bar.top, bar.bottom] = [gap + bar.place * share, gap + (bar.place + 0.95) * share];
    return rowChart(chart, labels, bars, rowHeight);
  }

  // Bars on opposite sides of zero fill their row; those on one side share it, so that neither hides the other.
  function tornado(chart) {
    const [labels, bars] = byLabel(chart);
    let crowd = 1;
    for (const bar of bars) {
      const side = bars.filter((other) => other.row === bar.row && other.value < 0 === bar.value < 0);
      const share = 0.76 / side.length;
      [bar.top, bar.bottom] = [0.12 + side.indexOf(bar) * share, 0.12 + (side.indexOf(bar) + 1) * share];
      if (chart.series.length === 1) bar.colour = bar.value < 0 ? ORANGE : BLUE;
      crowd = Math.max(crowd, side.length);
    }
    return rowChart(chart, labels, bars, Math.max(24, 16 * crowd));
  }

  function waterfall(chart) {
    const [series] = chart.series;
    let level = 0;
    const bars = series.x.map((label, row) => {
      const total = chart.totals.includes(label);
      const value = series.y[row] ?? (total ? level : 0);
      const from = total ? 0 : level;
      level = from + value;
      return { row, from, to: level, value, top: 0.15, bottom: 0.85, colour: total ? NAVY : value < 0 ? ORANGE : "#7fa1c3" };
    });
    const joints = Plot.ruleX(bars.slice(0, -1), { x: "to", y1: (bar) => bar.row + 0.15, y2: (bar) => bar.row + 1.85, stroke: GREY, strokeWidth: 0.7 });
    // In the summary, a waterfall is of a bounded height, so that its page has room for the rest.
    return rowChart(chart, series.x.map(String), bars, chart.inSummary ? Math.min(30, 250 / bars.length) : 30, [joints]);
  }

  function seriesMarks(series, colour, points, barWidth, say) {
    const shown = points.filter((point) => known(point.y));
    const at = { x: "x", y: "y" };
    switch (series.style) {
      case "band":
        return [Plot.areaY(points, { x: "x", y1: "low", y2: "y", fill: colour, fillOpacity: BAND_OPACITY })];
      case "line":
        return [
          Plot.line(points, { ...at, stroke: colour, strokeWidth: 2 }),
          Plot.dot(shown.length > 200 ? [] : shown, { ...at, r: 4, fill: shown.length > 1 ? "transparent" : colour, title: say }),
        ];
      case "points":
        return [Plot.dot(shown, { ...at, r: shown.length > 200 ? 1.8 : shown.length > 3 ? 3.5 : 5.5, fill: colour, title: say })];
      default:
        return [Plot.rect(shown, { x1: "left", x2: (point) => point.left + barWidth, y1: 0, y2: "y", fill: colour, title: say })];
    }
  }

  // Each label takes the lowest line above the plot on which it neither meets another nor is crossed by a rule.
  function placedMarkers(markers, toPixel) {
    const placed = [];
    for (const marker of markers.filter((each) => known(each.x)).sort((a, b) => b.x - a.x)) {
      const [at, label] = [toPixel(marker.x), clipped(marker.label, 320)];
      const flipped = at + widthOf(label) + 8 > WIDTH;
      const [left, right] = flipped ? [at - widthOf(label) - 8, at] : [at, at + widthOf(label) + 8];
      const inTheWay = placed.filter((other) => other.left <= right && left <= other.right);
      placed.push({ x: marker.x, label, flipped, left, right, line: most(inTheWay.map((other) => other.line), -1) + 1 });
    }
    return placed;
  }

  function markerMarks(marker) {
    const lift = 16 * marker.line + 16;
    const label = { x: "x", text: "label", frameAnchor: "top", lineAnchor: "top", dy: -lift };
    return [
      Plot.ruleX([marker.x], { stroke: NAVY, strokeDasharray: "4 3", insetTop: -lift }),
      Plot.text([marker], { ...label, textAnchor: marker.flipped ? "end" : "start", dx: marker.flipped ? -4 : 4 }),
    ];
  }

  // Returns the width of a bar, and gives each its `left`. Bars of several series at one x stand side by side.
  function placeBars(barSeries) {
    const all = barSeries.flat();
    const xs = [...new Set(all.map((point) => point.x))].sort((a, b) => a - b);
    const step = xs.length > 1 ? least(xs.slice(1).map((x, i) => x - xs[i])) : Math.abs(xs[0]) / 50 || 1;
    const abreast = xs.length < all.length ? barSeries.length : 1;
    const width = (0.9 * step) / abreast;
    barSeries.forEach((points, place) => {
      for (const point of points) point.left = point.x - 0.45 * step + (abreast > 1 ? place * width : 0);
    });
    const reach = xs.length > 1 ? step / 2 : 10 * step;
    return [width, xs.length ? [xs[0] - reach, xs.at(-1) + reach] : []];
  }

  function namedAxis(labels) {
    const [ticks, lineWidth] = [labels.map((_, i) => i), (WIDTH - 130) / labels.length / FONT];
    return Plot.axisX(ticks, { label: null, tickSize: 4, tickFormat: (i) => clipped(labels[i], 1.8 * lineWidth * FONT), lineWidth });
  }

  function valuedDots(points, fill, format) {
    return [Plot.dot(points, { x: "x", y: "y", r: 4, fill }), Plot.text(points, { x: "x", y: "y", dy: -13, text: (point) => format(point.y) })];
  }

  function xy(chart) {
    const data = chart.series.map((s) => s.x.map((x, i) => ({ x: Number(x), y: s.y[i], low: s.low[i], name: s.name })));
    const [barWidth, barEdges] = placeBars(data.filter((_, i) => chart.series[i].style === "bar"));
    const points = data.flat();
    const ys = points.flatMap((point) => [point.y, point.low]).filter(known);
    const named = chart.x_labels.length;
    const [low, high] = named ? [-0.5, named - 0.5] : extent([...points.map((point) => point.x), ...barEdges, ...chart.markers.map((m) => m.x).filter(known)]);
    const domain = extent(barEdges.length || named ? [0, ...ys] : ys);
    const [formatX, formatY] = [valueFormat([low, high], false), valueFormat(ys, chart.y_percent, chart.decimals)];
    const marginLeft = most(domain.map((y) => widthOf(formatY(y)))) + 40;
    const markers = placedMarkers(chart.markers, (x) => marginLeft + 10 + ((x - low) / (high - low)) * (WIDTH - marginLeft - 44));
    const marginTop = 16 * most(markers.map((marker) => marker.line + 1), 0) + 14;
    const say = (point) => `${point.name}\n${named ? chart.x_labels[point.x] : formatX(point.x)}: ${formatY(point.y)}`;
    const palette = colours(chart);
    const layer = (i) => ["band", "bar", "line", "points"].indexOf(chart.series[i].style);
    const order = data.map((_, i) => i).sort((a, b) => layer(a) - layer(b));
    const steps = [...new Set(points.map((point) => point.x))];
    const counted = steps.length > 1 && high - low <= 15 && steps.every(Number.isInteger);
    const years = low > 1900 && high < 2200 && steps.length > 1 && steps.every(Number.isInteger);
    return Plot.plot({
      width: WIDTH, height: (named ? 220 : 300) + marginTop, marginLeft, marginRight: 24, marginTop, marginBottom: 42,
      x: { domain: [low, high], inset: 10 },
      y: { domain, nice: 5 },
      marks: [
        Plot.gridY({ stroke: GRID, strokeOpacity: 1, ticks: 5 }),
        Plot.axisY({ label: chart.y_title, labelAnchor: "center", labelArrow: "none", tickSize: 0, ticks: 5, tickFormat: tickFormat(chart.y_percent) }),
        named ? namedAxis(chart.x_labels) : bottomAxis(chart.x_title, years ? String : tickFormat(false), counted ? steps : widthOf(formatX(high)) > 70 ? 4 : 8),
        ...order.flatMap((i) => seriesMarks(chart.series[i], palette[i], data[i], barWidth, say)),
        ...(named ? data.flatMap((each, i) => valuedDots(each.filter((point) => known(point.y)), palette[i], formatY)) : []),
        Plot.ruleY(domain[0] <= 0 && domain[1] >= 0 ? [0] : [], { stroke: GREY }),
        ...markers.flatMap(markerMarks),
      ],
    });
  }

  // From left to right. Each leaf has a row, and a parent stands midway between its children.
  function tree(chart) {
    const boxes = chart.boxes.map((box) => ({ ...box, children: [] }));
    let rows = 0;
    for (const box of boxes) {
      box.above = boxes[box.parent];
      box.depth = box.above ? box.above.depth + 1 : 0;
      box.above?.children.push(box);
    }
    for (const box of boxes) if (!box.children.length) box.y = 54 * rows++ + 27;
    for (const box of [...boxes].reverse()) box.y ??= (box.children[0].y + box.children.at(-1).y) / 2;
    const pitch = Math.min(330, (WIDTH + 80) / (most(boxes.map((box) => box.depth), 0) + 1));
    const [size, left] = [pitch - 84, (box) => box.depth * pitch + 1];
    const held = boxes.filter((box) => box.above);
    const words = (key) => ({ x: left, y: "y", dx: 10, textAnchor: "start", text: (box) => clipped(box[key], size - 28) });
    const elbow = (box) => [[left(box) - 84, box.above.y], [left(box) - 64, box.above.y], [left(box) - 64, box.y], [left(box), box.y]];
    return Plot.plot({
      width: WIDTH, height: 54 * rows, margin: 0, x: { type: "identity", axis: null }, y: { type: "identity", axis: null },
      marks: [
        ...held.map((box) => Plot.line(elbow(box), { stroke: GREY, strokeWidth: 1 })),
        Plot.rect(boxes, { x1: left, x2: (box) => left(box) + size, y1: (box) => box.y - 21, y2: (box) => box.y + 21, fill: WASH, stroke: BLUE, title: "label" }),
        Plot.text(boxes, { ...words("label"), dy: -8, fontWeight: 600 }),
        Plot.text(boxes, { ...words("caption"), dy: 9, fill: GREY }),
        Plot.text(held, { x: left, y: "y", text: "edge", textAnchor: "end", dx: -8, dy: -9 }),
      ],
    });
  }

  function colourLegend(figure, chart) {
    const palette = colours(chart);
    const reach = (s) => s.y.reduce((sum, y, i) => sum + Math.abs(y - s.low[i]), 0);
    const bands = chart.series.filter((series) => series.style === "band");
    figure.querySelectorAll(".rc-key").forEach((key, i) => {
      key.style.color = palette[i];
      if (!key.classList.contains("rc-band")) return;
      const layers = bands.filter((other) => reach(other) >= reach(chart.series[i])).length;
      key.style.opacity = 1 - (1 - BAND_OPACITY) ** layers;
    });
  }

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  function valueTable(chart) {
    const format = valueFormat(chart.series.flatMap((series) => series.y).filter(known), chart.y_percent, chart.decimals);
    const row = (tag, cells) => element("tr", {}, ...cells.map((text, i) => element(tag, { className: i > 1 ? "number" : "" }, text)));
    const value = (s, i) => (known(s.low[i]) ? `${format(s.low[i])} to ` : "") + format(s.y[i]);
    const label = (x) => (typeof x === "number" ? (chart.x_labels[x] ?? String(Number(x.toPrecision(6)))) : String(x));
    const body = element("tbody", {});
    for (const s of chart.series) s.x.forEach((x, i) => known(s.y[i]) && body.append(row("td", [s.name, label(x), value(s, i)])));
    const head = element("thead", {}, row("th", ["Series", chart.x_title || "Label", chart.y_title || "Value"]));
    return element("div", { className: "rc-table" }, element("table", {}, head, body));
  }

  // What a pointer finds in the tooltips, a keyboard or a screen reader finds here.
  function foldedValues(chart) {
    const folded = element("details", { className: "rc-values" }, element("summary", {}, "The chart's values"));
    folded.addEventListener("toggle", () => folded.append(valueTable(chart)), { once: true });
    return folded;
  }

  function draw(figure) {
    const chart = { ...JSON.parse(figure.dataset.chart), inSummary: Boolean(figure.closest(".board")) };
    if (!chart.boxes.length && !chart.series.some((series) => series.y.some(known))) {
      figure.append(element("p", { className: "rc-note" }, "There is nothing to draw."));
      return;
    }
    ruler.font = `${FONT}px ${getComputedStyle(figure).fontFamily}`;
    const svg = { xy, bars: sideBySide, tornado, waterfall, tree }[chart.kind](chart);
    // Plot's own style element would break the content security policy; views.css stands in for it.
    svg.querySelector("style").remove();
    for (const [name, value] of [["font-size", FONT], ["role", "img"], ["aria-label", chart.title]]) svg.setAttribute(name, value);
    // The picture is named as a whole. Plot's names for its layers, such as "rect", tell a listener nothing.
    for (const layer of svg.children) layer.setAttribute("aria-hidden", "true");
    figure.append(svg);
    if (chart.series.length && !chart.inSummary) figure.append(foldedValues(chart));
    colourLegend(figure, chart);
  }

  function drawAll() {
    for (const figure of document.querySelectorAll("figure[data-chart]:not(:has(> svg, > p))")) {
      try {
        draw(figure);
      } catch (error) {
        reportError(error);
      }
    }
  }

  // Paper cannot be unfolded.
  addEventListener("beforeprint", () => document.querySelectorAll(".rc-folded").forEach((part) => (part.open = true)));
  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", drawAll);
  else drawAll();
})();
