import type { Row } from "./measure.js";
import type { Workload } from "./workloads.js";

const speed = (row: Row | undefined): number => row?.best?.recordsPerSecond ?? Number.NaN;

/** A row's speed over that of its workload's fastest peer. It is NaN if a peer failed, or if there is none. */
export function ratioToBestPeer(row: Row, rows: readonly Row[]): number {
  const inRole = (role: Row["role"]) =>
    rows.filter((other) => other.workload === row.workload && other.role === role && other.backend === row.backend);
  const peers = [inRole("peer"), inRole("reference")].find((some) => some.length > 0);
  return peers ? speed(row) / Math.max(...peers.map(speed)) : Number.NaN;
}

const times = (ratio: number): string => (Number.isNaN(ratio) ? "" : `${ratio.toFixed(2)}×`);

function cells(row: Row, rows: readonly Row[]): string[] {
  const { workload, engine, best } = row;
  if (!best) return [workload, engine, "failed", "", "", ""];
  return [
    workload,
    best.setting ? `${engine}, ${best.setting}` : engine,
    Math.round(best.recordsPerSecond).toLocaleString("en-US"),
    best.cpuSeconds.toFixed(1),
    best.peakBytes > 0 ? (best.peakBytes / 2 ** 20).toFixed(0) : "",
    times(ratioToBestPeer(row, rows)),
  ];
}

function notes(rows: readonly Row[], workloads: readonly Workload[]): string[] {
  const ours = rows.filter((row) => row.role === "millrace");
  const lines = ours.flatMap((row) => {
    const { baseline } = workloads.find(({ name }) => name === row.workload) ?? {};
    const ratio =
      speed(row) / speed(ours.find((other) => other.workload === baseline?.name && other.engine === row.engine));
    return baseline && ratio
      ? `${row.engine}, ${baseline.change}: ${times(ratio)} the records a second of ${baseline.name}.`
      : [];
  });
  for (const engine of new Set(ours.map((row) => row.engine))) {
    const queries = ours.filter((row) => row.engine === engine && row.workload.startsWith("nexmark-"));
    const mean = queries.reduce((product, row) => product * ratioToBestPeer(row, rows), 1) ** (1 / queries.length);
    if (queries.length > 1 && mean)
      lines.push(`${engine}, geometric mean of ${queries.length} Nexmark queries: ${times(mean)} the best peer.`);
  }
  return lines;
}

/** Markdown that also reads well as it is. */
export function formatTable(rows: readonly Row[], workloads: readonly Workload[]): string {
  const header = ["Workload", "Engine", "Records/s", "CPU s", "Peak MB", "To best peer"];
  const body = rows.map((row) => cells(row, rows));
  const widths = header.map((title, i) => Math.max(title.length, ...body.map((line) => line[i].length)));
  const rule = widths.map((width, i) => (i < 2 ? "-" : ":").padStart(width, "-"));
  const lines = [header, rule, ...body].map(
    (line) => `| ${line.map((cell, i) => (i < 2 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]))).join(" | ")} |`,
  );
  return [...lines, "", ...notes(rows, workloads)].join("\n").trimEnd();
}
