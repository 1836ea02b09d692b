// The Sankey diagram: whole where its labels have room, else in outline.

const COLUMN_PX = 104;
const NARROW_PX = 760; // a wider page scrolls a long diagram sideways

function drawEnergy({ whole, outline }) {
  const element = byId("energy");
  const draw = () => {
    const room = element.parentElement.clientWidth;
    const needed = COLUMN_PX * whole.layout.meta.columns;
    const chart = room < Math.min(needed, NARROW_PX) ? outline : whole;
    const width = chart === whole ? Math.max(room, needed) : room;
    Plotly.purge(element); // or the nodes of one chart would slide into those of the other
    const drawn = drawChart(element, { ...chart, layout: { ...chart.layout, width } });
    redraws.set(element, draw);
    return drawn;
  };
  return draw();
}
