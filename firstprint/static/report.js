"use strict";

let plots = [];

function drawReport() {
  plots.forEach((plot) => plot.destroy());
  plots = [...document.querySelectorAll("[data-chart]")].map((element) =>
    drawChart(element, JSON.parse(element.dataset.chart)),
  );
}

drawReport();
redrawOnChange(drawReport);
