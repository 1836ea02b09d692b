// What every page does: unpack its data, draw its charts, and draw them again for a new width or for paper.
"use strict";

const CONFIG = {
  displaylogo: false,
  showSendToCloud: false,
  showTips: false,
  doubleClick: "reset",
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  toImageButtonOptions: { format: "svg" },
};
const redraws = new Map(); // for each element, how to draw it again
let template;

const byId = (id) => document.getElementById(id);
const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));

function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

async function unpack() {
  const bytes = bytesOf(byId("payload").textContent);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// Plotly writes zooms into the layout that it is given, so it gets a copy.
function plot(element, data, layout) {
  const own = { width: element.clientWidth, dragmode: element.layout?.dragmode, ...structuredClone(layout), template };
  if (matchMedia("(pointer: coarse)").matches) own.dragmode = false; // a finger on a chart still scrolls the page
  return Plotly.react(element, data, own, CONFIG);
}

// An element keeps its `zoom`, a range of x, and its `highlight`, a shape, from one chart to the next.
function drawChart(element, chart) {
  if ("captioned" in element.dataset) {
    const [title, note] = element.previousElementSibling.children;
    title.textContent = element.ariaLabel = chart.title;
    note.textContent = chart.note;
  }
  const draw = () => {
    const layout = { ...chart.layout, height: chart.layout.height + legendRoom(element, chart) };
    if (element.zoom) layout.xaxis = { ...layout.xaxis, range: element.zoom };
    if (element.highlight) layout.shapes = [element.highlight, ...layout.shapes];
    return plot(element, chart.data, layout);
  };
  redraws.set(element, draw);
  return draw();
}

function linkZoom(charts) {
  for (const source of charts) {
    source.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
      // A drag names each end. A reset gives the range whole, and it means the whole run.
      const zoom = "xaxis.range[0]" in change || "xaxis.range[1]" in change ? [...source.layout.xaxis.range] : null;
      for (const chart of charts) {
        chart.zoom = zoom;
        redraws.get(chart)();
      }
    });
  }
}

// A legend that wraps takes its further rows out of the plot. This guesses their height, to give it back.
function legendRoom(element, chart) {
  const names = chart.data.filter((trace) => trace.name && trace.showlegend !== false).map((trace) => trace.name);
  const widths = names.map((name) => 46 + 5.8 * name.length);
  const room = element.clientWidth - 84;
  if (widths.reduce((sum, width) => sum + width, 0) <= room) return 0;
  return 20 * (Math.ceil(names.length / Math.max(1, Math.floor(room / Math.max(...widths)))) - 1);
}

async function drawCharts(charts) {
  for (const element of document.querySelectorAll("[data-chart]")) {
    if (!Object.hasOwn(charts, element.dataset.chart)) continue;
    await drawChart(element, charts[element.dataset.chart]);
    await new Promise((resume) => setTimeout(resume)); // lets the top of the page show first
  }
}

function followWidth() {
  const page = document.documentElement;
  const main = document.querySelector("main");
  let width = main.clientWidth;
  let timer;
  const redraw = () => {
    if (main.clientWidth === width) return;
    width = main.clientWidth;
    redraws.forEach((draw) => draw());
  };
  new ResizeObserver(() => {
    clearTimeout(timer);
    timer = setTimeout(redraw, 100);
  }).observe(main);
  for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(event, () => {
      page.classList.toggle("printing", printing);
      redraw();
    });
  }
}

// `more` does what is particular to a page, and `first` what is at its top.
// The body gets `data-drawn` once all of it is on screen.
async function openPage(more = () => {}, first = () => {}) {
  const payload = await unpack();
  template = payload.template;
  followWidth();
  await first(payload);
  await drawCharts(payload.charts ?? {});
  await more(payload);
  document.body.dataset.drawn = "";
}
