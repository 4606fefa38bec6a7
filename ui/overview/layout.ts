// Puts steps on a grid, from the top down. A chain keeps its column, and a branch takes the next free one.
interface Linked {
  readonly name: string;
  readonly inputs: readonly string[];
}

export interface Spot {
  readonly column: number;
  readonly row: number;
}

export interface Link {
  readonly from: string;
  /** Its ends, and between them a spot in each row that it crosses, which no step takes. */
  readonly spots: readonly Spot[];
}

export function layOut(steps: readonly Linked[]): {
  spots: Map<string, Spot>;
  links: Link[];
  columns: number;
  rows: number;
} {
  const spots = new Map<string, Spot>();
  const links: Link[] = [];
  const taken = new Set<string>();
  let [columns, rows] = [0, 0];

  function take(wanted: number, firstRow: number, count: number): Spot[] {
    const run = (column: number): Spot[] => Array.from({ length: count }, (_, at) => ({ column, row: firstRow + at }));
    let column = wanted;
    while (run(column).some(({ row }) => taken.has(`${column} ${row}`))) column++;
    for (const { row } of run(column)) taken.add(`${column} ${row}`);
    columns = Math.max(columns, column + 1);
    rows = Math.max(rows, firstRow + count);
    return run(column);
  }

  for (const { name, inputs } of steps) {
    const above = inputs.map((input) => spots.get(input) as Spot);
    const row = Math.max(-1, ...above.map((spot) => spot.row)) + 1;
    const [spot] = take(above.find((input) => input.row === row - 1)?.column ?? columns, row, 1);
    spots.set(name, spot);
    above.forEach((start, at) => {
      links.push({ from: inputs[at], spots: [start, ...take(start.column, start.row + 1, row - start.row - 1), spot] });
    });
  }
  return { spots, links, columns, rows };
}
