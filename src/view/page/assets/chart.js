// @ts-check
// Axes and a grid, for the charts that have square ones.

/** @import { Point } from "./dom.js" */
import { byId, label, path } from "./dom.js";

/**
 * @typedef {object} Axis
 * @property {number} low
 * @property {number} high
 * @property {(value: number, decimals: number) => string} [format] Without it, no labels.
 * @property {number[]} [steps] Between ticks, to choose from before the powers of ten.
 * @property {number} [spacePx] The least room between ticks.
 */

const LEFT_PX = 46;
const RIGHT_PX = 18;
const TOP_PX = 7;
const TICK_SPACE_PX = { x: 44, y: 22 };

export const ANGLE_STEPS_DEG = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 45, 90, 180];

export class Chart {
  /**
   * @param {string} id
   * @param {Axis} x
   * @param {Axis} y
   * @param {number} belowPx The room under the grid, whose last line holds the labels.
   */
  constructor(id, x, y, belowPx) {
    this.element = byId(id);
    this.x = x;
    this.y = y;
    const { width, height } = this.element.getBoundingClientRect();
    this.widthPx = Math.max(1, width - LEFT_PX - RIGHT_PX);
    this.heightPx = Math.max(1, height - TOP_PX - belowPx);
    this.bottomPx = TOP_PX + this.heightPx;
    this.labelsPx = height - 7;
  }

  /**
   * The place of a value, which is kept within the grid.
   * @param {number} x
   * @param {number} y
   * @returns {Point}
   */
  at(x, y) {
    const across = share(this.x, x) * this.widthPx;
    return [LEFT_PX + across, this.bottomPx - share(this.y, y) * this.heightPx];
  }

  /** @param {Element[]} marks */
  draw(...marks) {
    const { x, y } = this;
    const xTicks = ticks(x, this.widthPx / (x.spacePx ?? TICK_SPACE_PX.x));
    const yTicks = ticks(y, this.heightPx / (y.spacePx ?? TICK_SPACE_PX.y));
    const grid = path("grid", [
      ...xTicks.map(({ value }) => [this.at(value, y.low), this.at(value, y.high)]),
      ...yTicks.map(({ value }) => [this.at(x.low, value), this.at(x.high, value)]),
    ]);
    this.element.replaceChildren(
      grid,
      ...xTicks.map(({ value, text }) => label(text, [this.at(value, 0)[0], this.labelsPx])),
      ...yTicks.map(({ value, text }) => label(text, [LEFT_PX - 6, this.at(0, value)[1]], "end")),
      ...marks,
    );
  }
}

/**
 * @param {Axis} axis
 * @param {number} value
 */
function share({ low, high }, value) {
  return Math.min(1, Math.max(0, (value - low) / (high - low)));
}

/**
 * Round values along an axis, at most about `most` of them.
 * @param {Axis} axis
 * @param {number} most
 */
export function ticks({ low, high, format, steps = [] }, most) {
  const least = (high - low) / Math.max(1, most);
  const decade = 10 ** Math.floor(Math.log10(least));
  const choices = [...steps, decade, 2 * decade, 5 * decade];
  const step = choices.find((choice) => choice >= least) ?? 10 * decade;
  const decimals = Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => {
    const value = (first + index) * step;
    return { value, text: format?.(value, decimals) ?? "" };
  });
}
