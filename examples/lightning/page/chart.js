const BARS = 30;
const write = (id, text) => document.getElementById(id).replaceChildren(text);

/** A bar for each of the last windows. `counts` come newest first, and a window with no strike has no row. */
export function drawChart(counts) {
  if (counts.length === 0) return;
  const [newest] = counts;
  const size = newest.to - newest.from;
  const clock = (time) => new Date(time).toLocaleTimeString([], { timeStyle: size % 60_000 ? "medium" : "short" });
  const windows = Array.from({ length: BARS }, (_, index) => {
    const from = newest.from - (BARS - 1 - index) * size;
    return counts.find((row) => row.from === from) ?? { from, strikes: 0 };
  });
  const peak = Math.max(...windows.map((row) => row.strikes));

  const chart = document.getElementById("chart");
  chart.dataset.peak = peak.toLocaleString();
  for (const [index, { from, strikes }] of windows.entries()) {
    const bar = chart.children[index] ?? chart.appendChild(document.createElement("li"));
    bar.title = `${clock(from)}: ${strikes}`;
    bar.style.height = `${(100 * strikes) / peak}%`;
  }
  write("period", size === 60_000 ? "minute" : `${size / 1000} s`);
  write("newest", newest.strikes.toLocaleString());
  write("since", `from ${clock(newest.from)} to ${clock(newest.to)}`);
  write("first", clock(windows[0].from));
  write("last", clock(newest.to));
}
