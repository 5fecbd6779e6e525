const CELL_COLUMNS = [
  ["cell", "Cell", 0], ["x", "x (µm)", 2], ["y", "y (µm)", 2], ["z", "z (µm)", 2],
  ["volume", "Volume (µm³)"], ["area", "Membrane (µm²)"], ["activation", "Activation (ms)", 3],
  ["peak", "Peak (mV)", 2], ["apd90", "APD90 (ms)", 2],
];
const TABLE_ROWS = 500;
const MOST_SITES = 8;

function seconds(s) {
  if (s < 120) return `${figure(s, 3)} s`;
  return s < 7200 ? `${figure(s / 60, 3)} min` : `${figure(s / 3600, 3)} h`;
}

function showHeader({ name, summary }, cells) {
  document.title = `${name} · emi`;
  byId("name").textContent = name;
  byId("status").textContent = summary.status;
  byId("status").classList.toggle("done", summary.status === "done");
  byId("status").classList.toggle("failed", summary.status === "failed");
  byId("subtitle").textContent =
    `emi ${summary.version} · ${summary.method} in ${summary.dimension}D`;
  if (summary.message) add(byId("notices"), "p", summary.message, "notice error");
  for (const warning of summary.warnings) add(byId("notices"), "p", warning, "notice");

  const fact = (label, value) => add(add(byId("facts"), "div", label, "fact"), "b", value);
  const fired = cells.activation.filter(Number.isFinite).length;
  fact("Simulated", `${figure(summary.time, 6)} ms`);
  if (cells.cell.length === summary.cells) {
    fact("Cells activated", `${whole(fired)} of ${whole(summary.cells)}`);
  } else {
    fact("Cells", whole(summary.cells));
  }
  for (const [path, velocity] of Object.entries(summary.conduction_velocity)) {
    if (velocity !== null) fact(`Velocity, ${path}`, `${figure(velocity)} cm/s`);
  }
  for (const [site, count] of Object.entries(summary.spikes ?? {}).slice(0, MOST_SITES)) {
    fact(`Spikes, ${site}`, whole(count));
  }
  fact("Unknowns", whole(summary.unknowns.intracellular + summary.unknowns.extracellular));
  fact("Wall time", seconds(summary.seconds.total));
}

function showCosts(summary) {
  const s = summary.seconds;
  const parts = [["Set-up", s.setup], ["Membranes", s.membrane], ["Cells", s.intracellular],
                 ["Bath", s.extracellular], ["Output", s.output]];
  parts.push(["Coupling and the rest", Math.max(0, parts.reduce((rest, [, time]) => rest - time, s.total))]);
  for (const [label, time] of parts) {
    const row = byId("timings").insertRow();
    add(row, "td", label);
    add(add(row, "td"), "div", "", "bar").style.width = `${100 * time / (s.total || 1)}%`;
    add(row, "td", seconds(time));
  }
  for (const texts of [
    ["Unknowns in the cells, in the bath",
     `${whole(summary.unknowns.intracellular)} · ${whole(summary.unknowns.extracellular)}`],
    ["Membrane nodes", whole(summary.membrane_nodes)],
    ["Steps taken, rejected", `${whole(summary.steps)} · ${whole(summary.rejected_steps)}`],
    ["Coupling, bath iterations per step",
     `${figure(summary.iterations.coupling, 3)} · ${figure(summary.iterations.extracellular, 3)}`],
    ["Threads, ranks", `${summary.threads} · ${summary.ranks}`],
    ["Peak memory", `${whole(summary.peak_memory_mb)} MB`],
  ]) {
    const row = byId("numerics").insertRow();
    for (const text of texts) add(row, "td", text);
  }
}

function showCells(cells, summary) {
  const table = byId("cells");
  const order = [...cells.cell.keys()];
  const fill = () => {
    table.tBodies[0].replaceChildren();
    for (const k of order.slice(0, TABLE_ROWS)) {
      const row = table.tBodies[0].insertRow();
      for (const [key, , decimals] of CELL_COLUMNS) {
        const value = cells[key][k];
        const isFixed = decimals !== undefined && Number.isFinite(value);
        add(row, "td", isFixed ? value.toFixed(decimals).replace("-", "−") : figure(value, 5));
      }
    }
  };
  const headings = CELL_COLUMNS.map(([key, label]) => {
    const heading = add(table.tHead.rows[0], "th");
    add(heading, "button", label).onclick = () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const column = cells[key];
      order.sort((a, b) => isNaN(column[a]) - isNaN(column[b]) || sign * (column[a] - column[b]));
      fill();
    };
    return heading;
  });
  fill();
  const sample = order.length < summary.cells ? `a sample of ${whole(order.length)} ` : "";
  byId("cell-note").textContent =
    "Activation, peak and APD90 are those of each cell's mean v. " +
    (Object.keys(summary.spikes ?? {}).length
      ? "Where that stayed below the threshold, activation is the cell's first spike. " : "") +
    "Click a heading to sort." +
    (order.length > TABLE_ROWS
      ? ` Shown are the first ${TABLE_ROWS} of ${sample || "the "}cells; cells.csv has all.` : "");
}

/** Returns a function that marks a time on every chart. */
async function showProbes({ probes, summary }) {
  byId("probe-section").hidden = probes.length === 0;
  byId("probe-note").textContent = "Drag across a chart to zoom; double-click to go back." +
    (probes.length < summary.probes
      ? ` Shown are ${probes.length} of ${summary.probes} probes; probes.csv has all.` : "");
  let marked = NaN;
  const cards = probes.map(() => add(byId("probes"), "div", "", "probe"));
  const charts = await Promise.all(probes.map(async (probe, k) => {
    const times = await unpack(probe.times, Float64Array);
    const values = await unpack(probe.values, Float64Array);
    const unit = probe.unit.replace("uA/cm^2", "µA/cm²");
    const position = probe.position.slice(0, summary.dimension).map((x) => figure(x, 5));
    add(cards[k], "h3", probe.name);
    const note = add(cards[k], "p", "", "note");
    add(note, "span", `${probe.quantity} at ${position.join(", ")} µm`);
    const reading = add(note, "span");
    // dygraphs takes its labels as markup.
    const label = add(new DocumentFragment(), "p", `${probe.quantity} (${unit || "model's unit"})`);
    const rows = Array.from(times, (t, i) => [t, values[i]]);
    return new Dygraph(add(cards[k], "div", "", "chart"), rows, {
      labels: ["time", "value"], xlabel: "time (ms)", ylabel: label.innerHTML, legend: "never",
      color: "#1f6fd1", strokeWidth: 2, gridLineColor: "#e1e5ec", axisLineColor: "#9aa4b5",
      rightGap: 16,
      axes: {
        x: { axisLabelFormatter: (t) => figure(t, 8) },
        y: { axisLabelFormatter: (y) => figure(y, 8), axisLabelWidth: 76, pixelsPerLabel: 20 },
      },
      highlightCallback: (event, t, [point]) => {
        reading.textContent = `${figure(point.yval, 5)} ${unit} at ${figure(t, 6)} ms`;
      },
      unhighlightCallback: () => { reading.textContent = ""; },
      underlayCallback: (context, area, chart) => {
        context.fillStyle = "#f88350";
        context.fillRect(chart.toDomXCoord(marked) - 0.75, area.y, 1.5, area.h);
      },
    });
  }));
  return (time) => {
    marked = time;
    for (const chart of charts) chart.updateOptions({});
  };
}

/** The membranes; where no frames were written, the cells' centroids stand for them. */
async function readSurface(surface, cells) {
  if (!surface) {
    const positions = [...cells.cell.keys()].flatMap((k) => [cells.x[k], cells.y[k], cells.z[k]]);
    return { ...cells, positions, triangles: [], lines: [], frames: [] };
  }
  const types = { positions: Float32Array, triangles: Uint32Array, lines: Uint32Array,
                  cell: Float64Array, activation: Float32Array };
  for (const [key, Type] of Object.entries(types)) surface[key] = await unpack(surface[key], Type);
  for (const frame of surface.frames) frame.levels = await unpack(frame.levels, Uint8Array);
  return surface;
}

function caption({ frames, activation, allNodes, allFrames }, isFlat) {
  const parts = [isFlat ? "Drag to move, scroll to zoom."
                        : "Drag to turn, scroll to zoom, right-drag to move."];
  if (activation.some(Number.isNaN)) parts.push("On the activation map, grey never activated.");
  if (!frames.length) parts.push("No membrane frames were written, so each dot is a cell.");
  if (activation.length < allNodes || frames.length < allFrames) {
    parts.push(`Shown are ${whole(activation.length)} of ${whole(allNodes)} nodes and ` +
               `${frames.length} of ${whole(allFrames)} frames; membrane.pvd has all.`);
  }
  return parts.join(" ");
}

function showLegend(title, colours, [low, high]) {
  byId("legend").firstChild.textContent = title;
  byId("ramp").style.background = `linear-gradient(to right, ${colours})`;
  byId("ticks").replaceChildren();
  const step = roundStep((high - low) / 3);
  for (let k = Math.ceil(low / step); k * step <= high; ++k) {
    add(byId("ticks"), "span", figure(k * step, 7)).style.left =
      `${100 * (k * step - low) / (high - low)}%`;
  }
}

/** A range that a colour scale can span, also where the values are all alike or all missing. */
function colourRange(values) {
  const [low, high] = rangeOf(values);
  if (low > high) return [0, 1];
  return high - low > 1e-3 ? [low, high] : [low - 0.5, high + 0.5];
}

function attachTip(viewer, describe) {
  const tip = byId("tip");
  let timer;
  viewer.canvas.onpointerleave = () => {
    clearTimeout(timer);
    tip.hidden = true;
  };
  viewer.canvas.onpointermove = ({ offsetX: x, offsetY: y, buttons }) => {
    viewer.canvas.onpointerleave();
    if (buttons) return;
    timer = setTimeout(() => {
      const node = viewer.pick(x, y);
      if (node === undefined) return;
      tip.textContent = describe(node);
      tip.hidden = false;
      tip.style.left = `${Math.min(x + 14, viewer.canvas.clientWidth - tip.offsetWidth)}px`;
      tip.style.top = `${Math.max(0, y - tip.offsetHeight - 8)}px`;
    }, 120);
  };
}

function attachPlayer(slider) {
  let timer;
  byId("play").onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(() => {
      slider.value = (slider.valueAsNumber + 1) % (Number(slider.max) + 1);
      slider.oninput();
    }, 90);
    byId("play").textContent = timer ? "Pause" : "Play";
  };
}

function showSurface(surface, isFlat, markTime) {
  const { frames, activation } = surface;
  const viewer = new Viewer(byId("scene"), surface, isFlat);
  const slider = byId("time");
  const potential = (node) => {
    const { low, high, levels } = frames[slider.value];
    return low + (high - low) * levels[node] / 255;
  };
  const modes = {
    v: ["v (mV)", colourRange(frames.flatMap(({ low, high }) => [low, high])), potential],
    activation: ["activation (ms)", colourRange(activation), (node) => activation[node]],
  };
  const show = (mode) => {
    const [title, range, valueAt] = modes[mode];
    for (const other in modes) byId(`show-${other}`).setAttribute("aria-pressed", other === mode);
    showLegend(title, RAMPS[mode], range);
    viewer.paint(mode, range, valueAt);
  };
  for (const mode in modes) byId(`show-${mode}`).onclick = () => show(mode);
  byId("reset").onclick = () => viewer.reset();
  byId("caption").textContent = caption(surface, isFlat);
  attachTip(viewer, (node) => `cell ${surface.cell[node]}` +
    (frames.length ? `\nv ≈ ${figure(potential(node), 3)} mV` : "") +
    (Number.isNaN(activation[node]) ? "" : `\nactivated at ${figure(activation[node])} ms`));

  byId("timeline").hidden = byId("show-v").hidden = frames.length === 0;
  if (frames.length === 0) return show("activation");
  slider.max = frames.length - 1;
  slider.oninput = () => {
    const { time } = frames[slider.value];
    byId("clock").textContent = `t = ${figure(time, 5)} ms`;
    markTime(time);
    show("v");
  };
  // The frame with the widest range of v is the one that shows a wave.
  const spans = frames.map(({ low, high }) => high - low);
  slider.value = spans.indexOf(Math.max(...spans));
  attachPlayer(slider);
  return slider.oninput();
}

async function showReport() {
  const data = JSON.parse(byId("data").textContent);
  const cells = {};
  for (const [key] of CELL_COLUMNS) cells[key] = await unpack(data.cells[key], Float64Array);
  showHeader(data, cells);
  showCells(cells, data.summary);
  showCosts(data.summary);
  byId("parameters").textContent = data.parameters;
  byId("log").textContent = data.log;
  const markTime = await showProbes(data);
  if (document.createElement("canvas").getContext("webgl")) {
    showSurface(await readSurface(data.surface, cells), data.summary.dimension === 2, markTime);
  } else {
    byId("stage").hidden = byId("timeline").hidden = true;
    byId("caption").textContent = "The membranes cannot be drawn: this browser has no WebGL.";
  }
}

/** Settles when the page is complete. */
const shown = showReport().catch((error) => {
  add(byId("notices"), "p", `This report cannot be shown in full: ${error}`, "notice error");
  console.error(error);
});
