// Plays one step's solve: each agent's iterates move over its cost curve, and a cursor over the step's charts.

const FRAME_MS = 300;
const LONGEST_PLAY_MS = 8000;

// The numbers of an array in Plotly's binary form. Those that play are all of 32 bits.
const floats = ({ bdata }) => new Float32Array(bytesOf(bdata).buffer);
const chartsIn = (id) => [...byId(id).querySelectorAll(".chart")];

// A trace of a cost curve's chart, with `tilt` given back to its heights, at one row of the iterations.
function traceAt(trace, row, tilt) {
  const x = trace.x && floats(trace.x);
  let y = floats(trace.y);
  if (trace.name !== "y") y = y.map((height, index) => height + tilt * (x?.[index] ?? trace.x0 + index * trace.dx));
  if (!trace.meta) return { ...trace, y };
  const shown = (values) => values.slice(trace.meta === "head" ? row : 0, row + 1);
  return { ...trace, x: shown(x), y: shown(y) };
}

function withoutNet(layout) {
  const renamed = (axis) => ({ ...axis, title: { text: axis.title.text.replace("Net cost", "Cost") } });
  return { ...layout, yaxis: renamed(layout.yaxis), yaxis2: renamed(layout.yaxis2) };
}

const player = {
  solve: null,
  playing: null,

  load(solve, rewound) {
    this.stop();
    this.solve = solve;
    const grid = byId("landscapes");
    while (grid.children.length < solve.landscapes.length) grid.append(byId("landscape").content.cloneNode(true));
    for (const spare of chartsIn("landscapes").slice(solve.landscapes.length)) {
      redraws.delete(spare);
      Plotly.purge(spare);
      spare.parentElement.remove();
    }
    byId("iteration").max = solve.iterations.length - 1;
    byId("play").disabled = byId("iteration").disabled = solve.iterations.length < 2;
    return this.show(rewound ? 0 : solve.iterations.length - 1);
  },

  show(row) {
    const { iterations, landscapes, charts, converged } = this.solve;
    const own = byId("tilt").value === "own";
    byId("iteration").value = row;
    byId("iteration").ariaValueText = iterations[row];
    byId("net-note").hidden = own || !converged;
    byId("level-note").hidden = own || converged;
    say("iteration-number", `Iteration ${iterations[row]} of ${iterations.at(-1)}`);
    const drawn = chartsIn("landscapes").map((element, agent) => {
      const chart = landscapes[agent];
      const data = chart.data.map((trace) => traceAt(trace, row, own ? chart.layout.meta.tilt : 0));
      return drawChart(element, { ...chart, data, layout: own ? withoutNet(chart.layout) : chart.layout });
    });
    const cursor = { type: "line", x0: iterations[row], x1: iterations[row], yref: "paper", y0: 0, y1: 1 };
    for (const element of chartsIn("one-step").filter((each) => each.dataset.chart in charts)) {
      element.highlight = { ...cursor, line: { color: "#1c2733", width: 1 } };
      drawn.push(drawChart(element, charts[element.dataset.chart]));
    }
    return Promise.all(drawn);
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
      await new Promise((resume) => setTimeout(resume, playing.since + (row + 1 - first) * frameMs - performance.now()));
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
    byId("tilt").onchange = () => this.show(byId("iteration").valueAsNumber);
    byId("iteration").oninput = () => {
      this.stop();
      this.show(byId("iteration").valueAsNumber);
    };
  },
};
