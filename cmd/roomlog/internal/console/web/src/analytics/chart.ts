/** A bar chart of counts over time. */
import uPlot from "uplot";
import { h } from "../dom.js";
import { number } from "../format.js";
import { theme } from "../theme.js";
import type { Query } from "./ranges.js";

interface Bucket {
  time: string;
  count: number;
}

const height = 190;
const font = "12px Inter, system-ui, sans-serif";
const wholeSteps = Array.from({ length: 10 }, (_, power) => [1, 2, 5].map((n) => n * 10 ** power)).flat();

export class Chart {
  readonly element: HTMLElement;
  readonly #plot: uPlot;
  #ticks: string[] = [];
  #names: string[] = [];

  /** Bars are placed by their index, since days and weeks are not all equally long. */
  constructor(
    private readonly noun: string,
    tone: string,
    signal: AbortSignal,
  ) {
    this.element = h("div", { class: `chart ${tone}`, role: "img" });
    // A canvas knows no CSS, so the style sheet lends its colours through these properties.
    const color = (property: "color" | "accentColor" | "borderColor") => () => getComputedStyle(this.element)[property];
    const axis = { font, stroke: color("color"), ticks: { show: false }, incrs: wholeSteps };
    const options: uPlot.Options = {
      width: 600,
      height,
      padding: [12, 16, 0, 0],
      cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
      scales: {
        x: { time: false, range: (_, first, last) => [first - 0.6, last + 0.6] },
        y: { range: (_, _least, most) => [0, Math.max(most * 1.1, 4)] },
      },
      axes: [
        { ...axis, size: 30, space: 64, grid: { show: false }, values: (_, at) => at.map((i) => this.#ticks[i] ?? "") },
        { ...axis, size: 56, grid: { stroke: color("borderColor"), width: 1 } },
      ],
      series: [
        { label: "Time", value: (_, i) => this.#names[i] ?? "–" },
        {
          label: noun,
          fill: color("accentColor"),
          width: 0,
          points: { show: false },
          paths: uPlot.paths.bars?.({ size: [0.75, 72], radius: 0.08 }),
          value: (_, count) => (count === null ? "–" : number(count)),
        },
      ],
    };
    this.#plot = new uPlot(options, [[], []], this.element);
    const sizes = new ResizeObserver(() => {
      if (this.element.clientWidth > 0) this.#plot.setSize({ width: this.element.clientWidth, height });
    });
    sizes.observe(this.element);
    theme.addEventListener("change", () => this.#plot.redraw(), { signal });
    signal.addEventListener("abort", () => {
      sizes.disconnect();
      this.#plot.destroy();
    });
  }

  show(buckets: Bucket[], { interval, tz }: Query): void {
    const label = (style: Intl.DateTimeFormatOptions) => {
      const format = new Intl.DateTimeFormat([], { ...style, timeZone: tz });
      return buckets.map((bucket) => format.format(new Date(bucket.time)));
    };
    const withinDay = interval === "minute" || interval === "hour";
    this.#ticks = label(withinDay ? { timeStyle: "short" } : { month: "short", day: "numeric" });
    this.#names = label({ dateStyle: "medium", timeStyle: withinDay ? "short" : undefined });
    const counts = buckets.map((bucket) => bucket.count);
    const most = Math.max(...counts);
    this.element.ariaLabel = `${this.noun} by ${interval}: at most ${number(most)}, at ${this.#names[counts.indexOf(most)]}`;
    this.#plot.setData([counts.map((_, i) => i), counts]);
  }
}
