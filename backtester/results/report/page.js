"use strict";
const charts = [...document.querySelectorAll(".chart")];
const figures = JSON.parse(document.getElementById("figures").textContent);
const overTime = charts.filter((_, index) => figures[index].layout.xaxis.type === "date");
const config = { displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
let zooming = false;

async function zoomTogether(source, change) {
  const isReset = change["xaxis.autorange"];
  if (zooming || !(isReset || "xaxis.range[0]" in change || "xaxis.range" in change)) return;
  const update = () => (isReset ? { "xaxis.autorange": true } : { "xaxis.range": [...source.layout.xaxis.range] });
  zooming = true;
  await Promise.all(overTime.filter((chart) => chart !== source).map((chart) => Plotly.relayout(chart, update())));
  zooming = false;
}

function fit(isPrinting) {
  document.documentElement.classList.toggle("printing", isPrinting);
  for (const chart of charts) {
    if (chart.clientWidth && chart.layout.width !== chart.clientWidth) Plotly.relayout(chart, { width: chart.clientWidth });
  }
}

charts.forEach((chart, index) => (chart.style.height = `${figures[index].layout.height}px`));
Promise.all(
  charts.map((chart, index) => Plotly.newPlot(chart, figures[index].data, { ...figures[index].layout, width: chart.clientWidth }, config)),
).then(() => {
  for (const chart of overTime) chart.on("plotly_relayout", (change) => zoomTogether(chart, change));
  addEventListener("resize", () => fit(document.documentElement.classList.contains("printing")));
  addEventListener("beforeprint", () => fit(true));
  addEventListener("afterprint", () => fit(false));
  document.body.dataset.drawn = charts.length;
});
