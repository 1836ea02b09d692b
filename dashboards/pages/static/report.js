// The report's controls: one zoom for all charts over time, the diagram's slider, and the choice of solve.

const linked = [...document.querySelectorAll("[data-linked]")];

function linkZoom() {
  for (const source of linked) {
    source.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
      // A drag names each end. A reset gives the range whole, and it means the whole run.
      const zoom = "xaxis.range[0]" in change || "xaxis.range[1]" in change ? [...source.layout.xaxis.range] : null;
      for (const chart of linked) {
        chart.zoom = zoom;
        redraws.get(chart)();
      }
    });
  }
}

function linkDiagram(diagram) {
  const slider = byId("moment");
  const show = () => {
    byId("moment-time").value = diagram.frames[slider.value].name;
    slider.ariaValueText = byId("moment-time").value;
    return drawDiagram(diagram, slider.valueAsNumber);
  };
  slider.addEventListener("input", show);
  for (const chart of linked) {
    chart.on("plotly_click", ({ points: [{ x, xaxis }] }) => {
      const next = diagram.times.findIndex((time) => xaxis.d2c(time) >= xaxis.d2c(x));
      slider.value = next < 0 ? slider.max : next;
      show();
    });
  }
  return show();
}

function linkSolves(solves) {
  const choice = byId("solve");
  const show = () => {
    byId("solve-outcome").value = choice.selectedOptions[0].dataset.outcome;
    return drawCharts(solves[choice.selectedIndex]);
  };
  choice.addEventListener("change", show);
  return show();
}

openPage(async ({ diagram, solves }) => {
  linkZoom();
  await linkDiagram(diagram);
  if (solves.length) await linkSolves(solves);
});
