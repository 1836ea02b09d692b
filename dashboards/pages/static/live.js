// The live page: asks the run for its state a few times a second, and sends it commands.

const POLL_MS = 250;
const token = new URLSearchParams(location.search).get("token");
let stamps = {};
let paused = false;

const ask = (path, query, options) => fetch(`${path}?${new URLSearchParams({ token, ...query })}`, options);

function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

async function command(order) {
  const answer = await ask("command", {}, { method: "POST", body: JSON.stringify(order) });
  say("refusal", await answer.text());
}

function numberIn(id) {
  return Number.isFinite(byId(id).valueAsNumber) ? byId(id).valueAsNumber : null;
}

function linkControls(targets) {
  const offer = () => {
    const chosen = byId("target").value;
    const names = targets[byId("action").value];
    byId("target").replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
    byId("amount").hidden = !byId("action").value.endsWith("_load");
  };
  offer();
  byId("action").onchange = offer;
  byId("pause").onclick = () => command({ do: paused ? "resume" : "pause" });
  byId("step").onclick = () => command({ do: "step" });
  byId("pace").onchange = () => command({ do: "pace", seconds_per_step: numberIn("pace") });
  byId("inject").onclick = () => {
    const kw = byId("amount").hidden ? null : numberIn("kw");
    command({ do: byId("action").value, target: byId("target").value, kw });
  };
}

function showStatus(state) {
  paused = state.paused;
  say("pause", paused ? "Resume" : "Pause");
  say("status", state.status);
  say("position", state.steps ? `· ${state.done} of ${state.steps} steps` : "");
  say("queued", state.queued.length ? `At the next step: ${state.queued.join("; ")}.` : "");
  if (state.steps) byId("progress").value = state.done / state.steps;
  if (state.pace !== null && document.activeElement !== byId("pace")) byId("pace").value = +state.pace.toPrecision(3);
}

async function showShip({ verdict, tiles, log, charts, diagram }) {
  byId("ship").hidden = false;
  byId("verdict").className = `verdict ${verdict.tone}`;
  say("answer", verdict.answer);
  say("detail", verdict.detail);
  say("log", log.join("\n"));
  for (const [key, text] of Object.entries(tiles)) say(`tile-${key}`, text);
  await drawCharts(charts);
  await drawDiagram(diagram, 0);
}

async function showSolve({ caption, charts }) {
  byId("solving").hidden = false;
  say("solve-caption", caption);
  await drawCharts(charts);
}

async function follow() {
  for (;;) {
    const state = await ask("state", stamps).then((answer) => answer.json()).catch(() => null);
    if (!state) return say("status", "The run has stopped; its terminal says why.");
    stamps = state.stamps;
    if (state.ship) await showShip(state.ship);
    if (state.solve) await showSolve(state.solve);
    showStatus(state);
    if (state.finished) return;
    await new Promise((resume) => setTimeout(resume, POLL_MS));
  }
}

openPage(({ targets }) => {
  linkControls(targets);
  follow().then(() => (byId("helm").disabled = true));
});
