// A list of upsets, and the chart of the chosen one.

function linkCourses(id, charts) {
  const choice = byId(id);
  const show = () => drawCharts({ [id]: charts[choice.selectedIndex] });
  choice.addEventListener("change", show);
  return show();
}

async function linkTransients({ trips, dips }) {
  if (trips.length) {
    await linkCourses("trip", trips);
    document.querySelector("[data-chart=trips]").on("plotly_click", ({ points: [{ customdata }] }) => {
      byId("trip").selectedIndex = customdata;
      byId("trip").dispatchEvent(new Event("change"));
    });
  }
  if (dips.length) await linkCourses("dip", dips);
  linkZoom([...document.querySelectorAll("[data-linked]")]);
}
