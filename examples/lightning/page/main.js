import { drawChart } from "./chart.js";
import { drawFlashes, kind, place } from "./map.js";

const $ = (id) => document.getElementById(id);

/** A double would round `power`, so its digits are kept as they were sent. */
const keepDigits = (name, value, context) => (name === "power" ? (context?.source ?? `≈${value}`) : value);

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(10_000) });
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
  return JSON.parse(await response.text(), keepDigits);
}

function tableRow(report) {
  const row = document.createElement("tr");
  for (const text of [new Date(report.timestamp).toLocaleTimeString(), place(report), report.power]) {
    row.insertCell().textContent = text;
  }
  row.cells[0].className = kind(report);
  return row;
}

function showStatus(text) {
  if ($("status").textContent !== text) $("status").textContent = text;
  $("status").classList.toggle("live", text === "Live");
}

async function refresh() {
  try {
    // A detector whose clock is far ahead must not take the chart with it.
    const soon = Date.now() + 300_000;
    const [reports, counts] = await Promise.all([get("lightnings?limit=400"), get(`strikes?limit=30&before=${soon}`)]);
    drawFlashes(reports);
    drawChart(counts);
    $("latest").replaceChildren(...reports.slice(0, 6).map(tableRow));
    if (reports.length > 0) $("shown").textContent = `The newest ${reports.length}; older ones fade`;
    showStatus("Live");
  } catch {
    showStatus("Reconnecting");
  }
  setTimeout(refresh, 1000);
}

refresh();
