// Draws with uPlot what charts.py and lanes.py describe, and writes times in the reader's zone.
(() => {
  "use strict";
  const root = document.documentElement;
  const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();
  const iso = (seconds) => new Date(1000 * seconds).toISOString().replace(/\.\d+Z$/, "Z");
  root.classList.add("scripted");

  // A report names its feeds' zone. A browser that does not know it keeps its own.
  function zoneOf(timeZone) {
    try {
      return new Intl.DateTimeFormat("en-GB", { timeZone }).resolvedOptions().timeZone;
    } catch {
      return zoneOf(undefined);
    }
  }
  const zone = zoneOf(root.dataset.zone);
  const clock = new Intl.DateTimeFormat("en-GB", {
    day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit",
    timeZone: zone, timeZoneName: "short",
  });
  const when = (seconds) => clock.format(1000 * seconds).replace(",", "");
  const exact = new Intl.NumberFormat("en-GB", { maximumSignificantDigits: 6 });
  const short = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 5, notation: "compact" });

  for (const each of document.querySelectorAll("time")) {
    each.textContent = when(Date.parse(each.dateTime) / 1000);
  }
  for (const each of document.querySelectorAll(".zone")) each.textContent = zone;

  const format = (options) => new Intl.DateTimeFormat("en-GB", { ...options, timeZone: zone }).format;
  const [month, day] = [format({ month: "short", year: "numeric" }), format({ day: "numeric", month: "short" })];
  const [minute, second] = [format({ timeStyle: "short" }), format({ timeStyle: "medium" })];
  // A label that an edge would cut short is left out, since it could read as another date.
  function timeLabels(plot, times, _axis, _space, step) {
    const width = plot.bbox.width / uPlot.pxRatio, left = plot.bbox.left / uPlot.pxRatio;
    const style = step >= 28 * 86400 ? month : step >= 86400 ? day : step >= 60 ? minute : second;
    return times.map((time) => {
      const at = plot.valToPos(time, "x"), text = style(1000 * time);
      return at + left < 22 || at > width - 18 ? "" : text === "00:00" ? day(1000 * time) : text;
    });
  }
  const daysBefore = (time) => (time ? `${-time / 86400} day${time < -86400 ? "s" : ""} before` : "now");
  const BY_DAY = {
    space: 100,
    incrs: [1, 2, 5, 10, 20, 30, 60, 120].map((days) => 86400 * days),
    values: (_, times) => times.map(daysBefore),
  };
  const line = (name, width, more) => ({ stroke: () => colour(name), width, ...more });
  const bars = (name) => ({
    fill: () => colour(name), width: 0, paths: uPlot.paths.bars({ size: [0.85, 40, 1] }),
  });
  // A value with no neighbour has no line, so it gets a dot.
  function alone(plot, index) {
    const values = plot.data[index];
    const has = (at) => values[at] != null;
    return values.flatMap((_, at) => (has(at) && !has(at - 1) && !has(at + 1) ? [at] : []));
  }
  const LOOKS = {
    observed: line("line", 1.6, { points: { show: false, filter: alone, size: 4 } }),
    usual: line("soft", 1, { dash: [4, 3] }),
    "band-high": line("band", 0),
    "band-low": line("band", 0),
    "past-high": line("line", 0.8, { points: { show: false, filter: alone, size: 3 } }),
    "past-low": line("line", 0.8),
    day: bars("bar"),
    now: bars("critical"),
    score: bars("rule-strong"),
    absent: bars("rule-strong"),
    g0: bars("g0"),
    g1: bars("g1"),
    g3: bars("g3"),
  };
  const SHADED = ["during", "event"];

  // Charts that share an axis of time zoom together, and have one cursor.
  class Axis {
    static count = 0;
    key = `axis-${Axis.count++}`;
    plots = new Set();

    constructor(element, specs) {
      const views = specs.map((each) => each.view ?? [each.times[0], each.times.at(-1)]);
      const ends = [...views.flat(), ...specs.flatMap((e) => [e.times[0], e.times.at(-1)])];
      const hull = (times) => [Math.min(...times), Math.max(...times, Math.min(...times) + 60)];
      this.first = hull(views.flat());
      this.all = hull(ends);
      this.range = this.first;
      this.inAddress = element.dataset.axis === "address";
      const query = new URLSearchParams(location.search);
      const asked = ["from", "to"].map((name) => Date.parse(query.get(name)) / 1000);
      if (this.inAddress && asked[0] < asked[1]) this.range = asked;
      for (const button of element.querySelectorAll("[data-zoom]")) {
        const how = button.dataset.zoom;
        button.addEventListener("click", () => (+how ? this.zoom(+how) : this.show(this[how])));
      }
    }

    show(range) {
      this.range = range;
      for (const plot of this.plots) plot.setScale("x", { min: range[0], max: range[1] });
      if (!this.inAddress) return;
      const address = new URL(location);
      ["from", "to"].forEach((name, at) =>
        range === this.first
          ? address.searchParams.delete(name)
          : address.searchParams.set(name, iso(range[at])));
      history.replaceState(null, "", address);
    }

    // About a time, which keeps its place. What is newest matters most.
    zoom(factor, about = this.range[1]) {
      const [from, to] = this.range, [least, most] = this.all;
      const length = Math.min(Math.max((to - from) * factor, 60), most - least);
      const start = about - (length * (about - from)) / (to - from);
      const held = Math.min(Math.max(start, least), most - length);
      this.show([held, held + length]);
    }
  }

  function drawMarks(plot, spec, shaded) {
    const { ctx, bbox } = plot, pixel = uPlot.pxRatio;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    for (const mark of spec.marks ?? []) {
      if (SHADED.includes(mark.look) !== shaded) continue;
      const left = plot.valToPos(mark.start, "x", true);
      const right = plot.valToPos(mark.end ?? plot.scales.x.max, "x", true);
      // Flags differ in height too, for those who cannot tell their colours.
      const height = shaded ? bbox.height : pixel * ({ withheld: 5, warning: 12 }[mark.look] ?? 20);
      ctx.fillStyle = colour(mark.look);
      ctx.fillRect(left, bbox.top + bbox.height - height, Math.max(right - left, 3 * pixel), height);
    }
    ctx.fillStyle = ctx.strokeStyle = colour("critical");
    ctx.font = `${11 * pixel}px system-ui, sans-serif`;
    ctx.textAlign = "left";
    ctx.textBaseline = "bottom";
    ctx.lineWidth = pixel;
    ctx.setLineDash([4 * pixel, 3 * pixel]);
    for (const [name, value] of Object.entries(shaded ? {} : spec.levels ?? {})) {
      const y = plot.valToPos(value, "y", true);
      ctx.beginPath();
      ctx.moveTo(bbox.left, y);
      ctx.lineTo(bbox.left + bbox.width, y);
      ctx.stroke();
      if (name) ctx.fillText(`${name} ${exact.format(value)}`, bbox.left + 4 * pixel, y - pixel);
    }
    ctx.restore();
  }

  // The last one that is within a few pixels of the cursor, which is the one drawn on top.
  function markAt(plot, spec) {
    const near = (pixels) => plot.posToVal(plot.cursor.left + pixels, "x");
    return spec.marks?.findLast((e) => e.name && e.start <= near(3) && near(-5) <= (e.end ?? Infinity));
  }

  function reading(plot, spec) {
    const at = plot.cursor.idx;
    if (at == null) return "";
    const values = spec.series
      .filter((each) => each.name && each.values[at] != null)
      .map(({ name, values }) => {
        const value = exact.format(values[at]);
        return spec.bare ? `${value} ${name}` : `${name} ${value} ${spec.unit ?? ""}`.trim();
      });
    const parts = [(spec.by_day ? daysBefore : when)(spec.times[at]), values.join(", ") || "no value", markAt(plot, spec)?.name];
    return parts.filter(Boolean).join(" · ");
  }

  function valueRange(spec, least, most) {
    const values = [least, most, ...Object.values(spec.levels ?? {})].filter((each) => each != null);
    if (!values.length) return [0, 1];
    let [low, high] = [Math.min(...values), Math.max(...values)];
    if (spec.bare) return [0, Math.max(high, 2)];
    if (LOOKS[spec.series[0].look].paths) {
      // From zero, 49.8 Hz would look the same as 50.
      const close = high > low && high - low < high / 4;
      low = close ? low - (high - low) / 4 : Math.min(low, 0);
    }
    return uPlot.rangeNum(low, high, 0.1, true);
  }

  function onKey(event, plot, spec, axis) {
    const [first, last] = plot.series[0].idxs, at = plot.cursor.idx ?? last;
    const stride = Math.max(Math.round((last - first) / 10), 1);
    const moves = {
      ArrowLeft: at - 1, ArrowRight: at + 1, PageUp: at - stride, PageDown: at + stride,
      Home: first, End: last,
    };
    const factor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in moves) {
      const time = spec.times[Math.min(Math.max(moves[event.key], first), last)];
      plot.setCursor({ left: plot.valToPos(time, "x"), top: 10 }, true, true);
    } else if (factor && !spec.bare) {
      axis.zoom(factor, spec.times[at]);
    } else if (event.key === "Enter") {
      const detail = spec.times[at];
      plot.root.dispatchEvent(new CustomEvent("chosen", { bubbles: true, detail }));
    } else return;
    event.preventDefault();
  }

  function draw(element, spec, axis) {
    const output = document.createElement("output");
    const grid = { stroke: () => colour("rule"), width: 1 };
    const labels = { stroke: () => colour("soft"), font: "11px system-ui, sans-serif", grid, ticks: { show: false } };
    const tick = (value) => short.format(value) + (/^(h|min|s)$/.test(spec.unit) ? ` ${spec.unit}` : "");
    const place = (look) => 1 + spec.series.findIndex((each) => each.look === look);
    const band = (name) => ({ series: [place(`${name}-high`), place(`${name}-low`)], fill: () => colour(name) });
    element.replaceChildren();
    const plot = new uPlot({
      width: element.clientWidth,
      height: spec.height,
      padding: spec.bare ? [4, 0, 0, 0] : [8, spec.by_day ? 12 : 4, 0, 0],
      tzDate: root.dataset.zone ? (time) => uPlot.tzDate(new Date(1000 * time), zone) : undefined,
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        sync: { key: axis.key, filters: { pub: (kind) => kind.startsWith("mouse") && !/down|up/.test(kind) } },
        drag: { x: !spec.bare, setScale: false, dist: 6 },
        bind: { dblclick: () => () => axis.show(axis.first) },
      },
      scales: {
        x: { time: !spec.by_day, min: axis.range[0], max: axis.range[1], range: (_, least, most) => [least, most] },
        y: { range: (_, least, most) => valueRange(spec, least, most) },
      },
      axes: [
        { ...labels, size: 22, space: 76, values: timeLabels, ...(spec.by_day && BY_DAY) },
        { ...labels, show: !spec.bare, size: 54, space: 26, values: (_, at) => at.map(tick) },
      ],
      series: [{}, ...spec.series.map((each) => ({ points: { show: false }, ...LOOKS[each.look] }))],
      bands: ["band", "past"].map(band).filter((each) => each.series.every(Boolean)),
      hooks: {
        drawClear: [(plot) => drawMarks(plot, spec, true)],
        draw: [(plot) => drawMarks(plot, spec, false)],
        setCursor: [(plot) => (output.textContent = reading(plot, spec))],
        setSelect: [(plot) => {
          const { left, width } = plot.select;
          plot.setSelect({ left: 0, width: 0 }, false);
          if (width) axis.show([left, left + width].map((at) => plot.posToVal(at, "x")));
        }],
      },
    }, [spec.times, ...spec.series.map((each) => each.values)], element);
    element.append(output);
    // A screen reader should follow the chart that has the keys, and not all that share its cursor.
    output.ariaLive = "off";
    element.addEventListener("focus", () => (output.ariaLive = "polite"));
    element.addEventListener("blur", () => (output.ariaLive = "off"));
    element.tabIndex = 0;
    element.addEventListener("keydown", (event) => onKey(event, plot, spec, axis));
    const follow = () => {
      const link = markAt(plot, spec)?.link;
      if (link) location.assign(link);
    };
    // Only on the flag itself, since a tap elsewhere reads a value.
    plot.over.addEventListener("click", (event) => event.offsetY > plot.over.clientHeight - 24 && follow());
    element.addEventListener("chosen", follow);
    axis.plots.add(plot);
    return plot;
  }

  const byAxis = new Map();
  for (const element of document.querySelectorAll("[data-chart]")) {
    const spec = JSON.parse(element.dataset.chart);
    const owner = (!spec.by_day && element.closest("[data-axis]")) || element;
    byAxis.set(owner, [...(byAxis.get(owner) ?? []), [element, spec]]);
  }
  for (const [owner, charts] of byAxis) {
    const axis = new Axis(owner, charts.map(([, spec]) => spec));
    for (const [element, spec] of charts) {
      // Only once it has a width: a report may fold hundreds of charts away.
      let plot;
      new ResizeObserver(() => requestAnimationFrame(() => {
        const width = element.clientWidth;
        if (!plot && width) plot = draw(element, spec, axis);
        else if (width && width !== plot.width) plot.setSize({ width, height: spec.height });
      })).observe(element);
      matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot?.redraw());
    }
  }

  // Dragging over the lanes selects a span of time. A click or a tap selects a few cells.
  for (const lanes of document.querySelectorAll(".lanes[data-select]")) {
    const [start, step, size] = lanes.dataset.cells.split(" ").map(Number);
    const shade = lanes.appendChild(document.createElement("div"));
    const box = () => lanes.querySelector(".chart").getBoundingClientRect();
    const cellOf = (event) =>
      Math.min(Math.max(Math.floor((size * (event.clientX - box().left)) / box().width), 0), size - 1);
    const go = (first, last) => {
      const address = new URL(lanes.dataset.select, location), margin = first === last ? 2 : 0;
      address.searchParams.set("from", iso(start + step * (Math.min(first, last) - margin)));
      address.searchParams.set("to", iso(start + step * (Math.max(first, last) + 1 + margin)));
      location.assign(address);
    };
    let first = null;
    const stop = () => ([first, shade.className] = [null, ""]);
    lanes.addEventListener("pointerdown", (event) => {
      if (!event.button && event.target.closest("div.lane > svg, .u-over")) first = cellOf(event);
    });
    addEventListener("pointermove", (event) => {
      if (first === null) return;
      const cell = cellOf(event), width = box().width / size;
      shade.className = "selection";
      shade.style.left = `${box().left - lanes.getBoundingClientRect().left + width * Math.min(first, cell)}px`;
      shade.style.width = `${width * (Math.abs(cell - first) + 1)}px`;
    });
    addEventListener("pointerup", (event) => {
      if (first !== null) go(first, cellOf(event));
      stop();
    });
    addEventListener("pointercancel", stop);
    lanes.addEventListener("chosen", ({ detail }) => {
      const cell = Math.floor((detail - start) / step);
      go(cell, cell);
    });
  }
})();
