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

async function unpack() {
  const bytes = Uint8Array.from(atob(byId("payload").textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// Plotly writes zooms into the layout that it is given, so it gets a copy.
function plot(element, data, layout) {
  const own = { width: element.clientWidth, dragmode: element.layout?.dragmode, ...structuredClone(layout), template };
  if (matchMedia("(pointer: coarse)").matches) own.dragmode = false; // a finger on a chart still scrolls the page
  return Plotly.react(element, data, own, CONFIG);
}

function drawChart(element, chart) {
  const draw = () => {
    const layout = { ...chart.layout, height: chart.layout.height + legendRoom(element, chart) };
    if (element.zoom) layout.xaxis = { ...layout.xaxis, range: element.zoom };
    return plot(element, chart.data, layout);
  };
  redraws.set(element, draw);
  return draw();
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

// `more` does what is particular to a page. The body gets `data-drawn` once all of it is on screen.
async function openPage(more = () => {}) {
  const payload = await unpack();
  template = payload.template;
  followWidth();
  await drawCharts(payload.charts ?? {});
  await more(payload);
  document.body.dataset.drawn = "";
}
