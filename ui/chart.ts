import uPlot from "uplot";
import { h, patch } from "./dom.js";
import { time } from "./format.js";

const HEIGHT = 84;
const AXIS_FONT = "11px Inter, system-ui, sans-serif";

export interface Series {
  readonly label: string;
  /** A class that sets its colour. */
  readonly tone: string;
  readonly bars?: boolean;
}

/** A card with the latest value of each series, or the one under the pointer, over a plot of their past. */
export class Chart {
  readonly element: HTMLElement;
  private readonly plot: uPlot;
  private readonly figures: HTMLElement[];
  private readonly caption = h("span", { class: "note" });
  private description = "";

  constructor(
    title: string,
    private readonly series: readonly Series[],
    private readonly format: (value: number | undefined) => string,
  ) {
    this.figures = series.map(({ tone }) => h("span", { class: `figure ${tone}` }));
    const frame = h("div", { class: "plot", role: "img", "aria-label": `A chart of ${title.toLowerCase()}` });
    this.element = h(
      "section",
      { class: "card chart" },
      h("div", { class: "chart-head" }, h("h2", {}, title), this.caption),
      h("div", { class: "figures" }, this.figures),
      frame,
    );
    // A canvas knows no style sheet, so its colours are read from elements each time that it is drawn.
    const colour = (element: Element, opacity: number) => (): string =>
      getComputedStyle(element).color.replace(/^rgb\((.*)\)$/, `rgba($1, ${opacity})`);
    const axis = { font: AXIS_FONT, stroke: colour(this.caption, 1), ticks: { show: false }, gap: 4 };
    this.plot = new uPlot(
      {
        ...{ width: 200, height: HEIGHT, padding: [8, 0, 6, 0], legend: { show: false } },
        cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
        scales: {
          x: { time: false },
          y: { range: (_plot, min, max) => [Math.min(min ?? 0, 0), max > 0 ? max * 1.1 : 1] },
        },
        axes: [
          { show: false },
          {
            ...{ ...axis, side: 1, size: 52, space: 26 },
            grid: { stroke: colour(this.caption, 0.16), width: 1 },
            values: (_plot, marks) => marks.map((mark) => (mark === 0 ? "0" : format(mark))),
          },
        ],
        series: [
          {},
          ...series.map(({ bars }, index) => ({
            stroke: colour(this.figures[index], 1),
            fill: colour(this.figures[index], bars ? 0.75 : 0.1),
            width: bars ? 0 : 1.75,
            points: { show: false },
            paths: bars ? uPlot.paths.bars?.({ size: [0.7, 8] }) : undefined,
          })),
        ],
        hooks: { setCursor: [(plot) => this.showFigures(plot)] },
      },
      [[], ...series.map(() => [])],
      frame,
    );
    new ResizeObserver(
      () => frame.clientWidth > 0 && this.plot.setSize({ width: frame.clientWidth, height: HEIGHT }),
    ).observe(frame);
  }

  update(times: number[], values: readonly (number | undefined)[][], description: string): void {
    this.description = description;
    this.plot.setData([times, ...values.map((column) => column.map((value) => value ?? null))]);
    this.showFigures(this.plot);
  }

  private showFigures({ data, cursor }: uPlot): void {
    const pointed = cursor.idx ?? undefined;
    const at = pointed ?? data[0].length - 1;
    patch(this.caption, pointed === undefined ? this.description : time(data[0][at]));
    this.series.forEach(({ label }, index) => {
      patch(this.figures[index], h("strong", {}, this.format(data[index + 1][at] ?? undefined)), h("small", {}, label));
    });
  }
}
