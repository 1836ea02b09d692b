// The single-line diagram: wide where it fits, else tall, with one frame's changes laid over the drawing.

function merged(base, change) {
  const both = { ...base };
  for (const [key, value] of Object.entries(change)) {
    both[key] = value?.constructor === Object ? merged(base[key] ?? {}, value) : value;
  }
  return both;
}

function drawDiagram(diagram, frame) {
  const element = byId("diagram");
  const draw = () => {
    const room = element.parentElement.clientWidth;
    const fits = diagram.wide.layout.width * 0.9 <= room;
    const { data, layout } = fits ? diagram.wide : diagram.tall;
    const width = Math.min(room, layout.width * 1.35);
    const traces = data.map((trace, index) => merged(trace, diagram.frames[frame].data[index]));
    return plot(element, traces, { ...layout, width });
  };
  redraws.set(element, draw);
  return draw();
}
