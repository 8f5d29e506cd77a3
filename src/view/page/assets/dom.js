// @ts-check
// Makes elements and words. Text only ever becomes a text node, never markup.

/** @typedef {[number, number]} Point */

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page lacks #${id}`);
  return element;
}

/**
 * Leaves text that has not changed alone, so that it can be selected.
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  const element = byId(id);
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/**
 * A line through each list of points. A list of one is a dot.
 * @param {string} className
 * @param {Point[][]} lines
 */
export function path(className, lines) {
  const steps = lines.map((points) => {
    const places = points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`);
    return `M${places.join(" ")}h0`;
  });
  return svg("path", { class: className, d: steps.join("") });
}

/**
 * @param {string} text
 * @param {Point} point
 */
export function label(text, [x, y], className = "") {
  return svg("text", { class: className, x: x.toFixed(1), y: y.toFixed(1) }, text);
}

/**
 * With a true minus sign, and none on zero.
 * @param {number} value
 */
export function fixed(value, decimals = 0) {
  const digits = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(digits) > 0 ? `−${digits}` : digits;
}

/** @param {number} angleDeg */
export function degrees(angleDeg, decimals = 0) {
  const text = fixed(angleDeg, decimals);
  return `${Number(text) > 0 ? "+" : ""}${text}°`;
}

/**
 * A frequency from the carrier, to a ten-thousandth of the rate. Without a rate it is a share of that.
 * @param {number} frequencyHz
 * @param {number | null} rateHz
 */
export function offset(frequencyHz, rateHz) {
  const thousands = Math.min(3, Math.max(0, Math.floor(Math.log10((rateHz ?? 1) / 2) / 3)));
  const size = 1000 ** thousands;
  const decimals = Math.min(20, Math.max(0, 4 - Math.floor(Math.log10((rateHz ?? 1) / size))));
  const value = Number((frequencyHz / size).toFixed(decimals));
  const unit = rateHz ? ` ${["", "k", "M", "G"][thousands]}Hz` : "";
  return `${value > 0 ? "+" : ""}${String(value).replace("-", "−")}${unit}`;
}

/** @param {number} value */
export function count(value) {
  return value.toLocaleString("en-US");
}
