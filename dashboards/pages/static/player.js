// Plays one step's solve: each agent's iterates move over its cost curve, and a cursor over the step's charts.

const FRAME_MS = 300;
const LONGEST_PLAY_MS = 8000;
const CURSOR = { mode: "lines", line: { color: "#1c2733", width: 1 }, hoverinfo: "skip", showlegend: false };
const AT_ONCE = { mode: "immediate", transition: { duration: 0 }, frame: { duration: 0, redraw: false } };

const floats = ({ bdata }) => new Float32Array(bytesOf(bdata).buffer);
const chartsIn = (id) => [...byId(id).querySelectorAll(".chart")];

// A scene is a chart, and for each of its traces that moves, a function from a row of the iterations to its points.
function landscapeScene(chart, own) {
  const tilt = own ? chart.layout.meta.tilt : 0;
  const kept = own && chart.layout.meta.costless ? 0 : 1;
  const moving = new Map();
  const data = chart.data.map((trace, index) => {
    const x = trace.x && floats(trace.x);
    const raised = (height, point) => kept * height + tilt * (x?.[point] ?? trace.x0 + point * trace.dx);
    const y = trace.name === "y" ? floats(trace.y) : floats(trace.y).map(raised); // y's mark stays at the foot
    const shown = (values, row) => [...values.slice(trace.meta === "head" ? row : 0, row + 1)];
    if (trace.meta) moving.set(index, (row) => ({ x: shown(x, row), y: shown(y, row) }));
    return { ...trace, y };
  });
  const named = (axis) => (own ? { ...axis, title: { text: axis.title.text.replace("Net cost", "Cost") } } : axis);
  const layout = { ...chart.layout, yaxis: named(chart.layout.yaxis), yaxis2: named(chart.layout.yaxis2) };
  return { chart: { ...chart, data, layout }, moving };
}

// The cursor shares the lines' own axes, since an animation empties any subplot in which nothing moves.
function cursorScene(chart, iterations) {
  const moving = new Map([[chart.data.length, (row) => ({ x: [iterations[row], iterations[row]] })]]);
  const { type, range = [0, 1] } = chart.layout.yaxis;
  const y = range.map((end) => (type === "log" ? 10 ** end : end));
  return { chart: { ...chart, data: [...chart.data, { ...CURSOR, y }] }, moving };
}

function fitGrid(count) {
  const grid = byId("landscapes");
  while (grid.children.length < count) grid.append(byId("landscape").content.cloneNode(true));
  for (const spare of chartsIn("landscapes").slice(count)) {
    redraws.delete(spare);
    Plotly.purge(spare);
    spare.parentElement.remove();
  }
}

const player = {
  solve: null,
  scenes: new Map(), // by element
  playing: null,
  moved: Promise.resolve(),

  async load(solve, row) {
    this.stop();
    this.solve = solve;
    await this.moved; // a frame of the last solve may be on its way
    if (this.solve !== solve) return;
    const { iterations, landscapes, charts, converged } = solve;
    const own = byId("tilt").value === "own";
    byId("iteration").max = iterations.length - 1;
    byId("play").disabled = byId("iteration").disabled = iterations.length < 2;
    byId("net-note").hidden = own || !converged;
    byId("level-note").hidden = own || converged;
    this.count(row);
    fitGrid(landscapes.length);
    this.scenes = new Map([
      ...chartsIn("landscapes").map((element, agent) => [element, landscapeScene(landscapes[agent], own)]),
      ...chartsIn("solve-charts").map((element) => [element, cursorScene(charts[element.dataset.chart], iterations)]),
    ]);
    const drawn = [...this.scenes].map(([element, { chart, moving }]) => {
      moving.forEach((points, index) => Object.assign(chart.data[index], points(row)));
      return drawChart(element, chart);
    });
    await Promise.all(drawn);
  },

  count(row) {
    const { iterations } = this.solve;
    byId("iteration").value = row;
    byId("iteration").ariaValueText = iterations[row];
    say("iteration-number", `Iteration ${iterations[row]} of ${iterations.at(-1)}`);
  },

  // Only the traces that move are drawn again, and only if the slider is still there when their turn comes.
  show(row) {
    const { solve } = this;
    const move = ([element, { moving }]) => {
      const frame = { traces: [...moving.keys()], data: [...moving.values()].map((points) => points(row)) };
      return Plotly.animate(element, frame, AT_ONCE);
    };
    const current = () => this.solve === solve && byId("iteration").valueAsNumber === row;
    this.count(row);
    return (this.moved = this.moved.then(() => current() && Promise.allSettled([...this.scenes].map(move))));
  },

  // It keeps to the clock, and skips the iterations that there is no time to draw.
  async play(withinMs = LONGEST_PLAY_MS) {
    const last = this.solve.iterations.length - 1;
    const first = byId("iteration").valueAsNumber < last ? byId("iteration").valueAsNumber : 0;
    const frameMs = Math.min(FRAME_MS, withinMs / last);
    const playing = (this.playing = { since: performance.now() });
    say("play", "Pause");
    for (let row = first; this.playing === playing; ) {
      await this.show(row);
      if (row === last) break;
      const due = playing.since + (row + 1 - first) * frameMs;
      await new Promise((resume) => setTimeout(resume, due - performance.now()));
      row = Math.min(last, Math.max(row + 1, first + Math.floor((performance.now() - playing.since) / frameMs)));
    }
    if (this.playing === playing) this.stop();
  },

  stop() {
    this.playing = null;
    say("play", "Play");
  },

  link() {
    byId("play").onclick = () => (this.playing ? this.stop() : this.play());
    byId("tilt").onchange = () => this.load(this.solve, byId("iteration").valueAsNumber);
    byId("iteration").oninput = () => {
      this.stop();
      this.show(byId("iteration").valueAsNumber);
    };
  },
};
