import type { Row } from "./measure.js";
import { ratioToBestPeer } from "./table.js";

const WIDTH = 720;
const LEFT = 130;
const RIGHT = 150;
const TOP = 56;
const STEP = 24;
const COLOURS = { paper: "#ffffff", ink: "#1f2328", grid: "#d0d7de", win: "#1f6feb", loss: "#cf5a00" };

const escaped = (text: string): string => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

function label(x: number, y: number, anchor: "start" | "middle" | "end", text: string): string {
  return `<text x="${x.toFixed(0)}" y="${y}" text-anchor="${anchor}">${escaped(text)}</text>`;
}

/** An SVG with a bar for each workload that has a peer: embedded Millrace's speed over that of the fastest. */
export function formatChart(rows: readonly Row[]): string {
  const bars = rows.flatMap((row) => {
    const peers = rows.filter(
      ({ workload, role, backend }) => workload === row.workload && role === "peer" && !backend,
    );
    const fastest = peers.find((peer) => ratioToBestPeer(peer, rows) === 1);
    const ratio = ratioToBestPeer(row, rows);
    return row.engine === "Millrace" && fastest && ratio ? { workload: row.workload, peer: fastest.engine, ratio } : [];
  });
  const most = Math.ceil(Math.max(1, ...bars.map(({ ratio }) => ratio)));
  const x = (ratio: number): number => LEFT + (ratio / most) * (WIDTH - LEFT - RIGHT);
  const bottom = TOP + STEP * bars.length;
  const title = "Millrace's records a second, as a multiple of the fastest peer's";
  const grid = Array.from({ length: most + 1 }, (_, ratio) => [
    `<path d="M${x(ratio).toFixed(0)} ${TOP - 6}V${bottom}" stroke="${ratio === 1 ? COLOURS.ink : COLOURS.grid}"/>`,
    label(x(ratio), TOP - 12, "middle", `${ratio}×`),
  ]);
  const drawn = bars.map(({ workload, peer, ratio }, index) => {
    const y = TOP + STEP * index;
    const fill = ratio < 1 ? COLOURS.loss : COLOURS.win;
    return [
      label(LEFT - 8, y + 13, "end", workload),
      `<rect x="${LEFT}" y="${y}" width="${(x(ratio) - LEFT).toFixed(0)}" height="16" fill="${fill}"/>`,
      label(WIDTH - RIGHT + 10, y + 13, "start", `${ratio.toFixed(2)}× ${peer}`),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 10}" role="img" font-family="sans-serif" font-size="13" fill="${COLOURS.ink}">`,
    `<title>${title}</title>`,
    `<rect width="100%" height="100%" fill="${COLOURS.paper}"/>`,
    label(LEFT, 20, "start", title),
    ...grid.flat(),
    ...drawn.flat(),
    "</svg>\n",
  ].join("\n");
}
