// Spans of time in the browser's time zone: those that have names, and labels along one.

import { multiplesOf } from "./chart.js";

const HOUR_S = 3600;
const DAY_S = 24 * HOUR_S;
/** The steps between labels that fall on round times, up to a day. */
const LABEL_STEPS_S = [1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];

/** @param {Date} now @param {number} daysAgo */
const midnight = (now, daysAgo) =>
  new Date(now.getFullYear(), now.getMonth(), now.getDate() - daysAgo);

/** @param {Date} now @param {number} seconds */
const before = (now, seconds) => new Date(now.getTime() - 1000 * seconds);

/** The start and the end of each. @type {Record<string, (now: Date) => Date[]>} */
export const NAMED_SPANS = {
  "Last hour": (now) => [before(now, HOUR_S), now],
  Today: (now) => [midnight(now, 0), now],
  Yesterday: (now) => [midnight(now, 1), midnight(now, 0)],
  "Last 7 days": (now) => [before(now, 7 * DAY_S), now],
};

/** How far the local clock is ahead of UTC then. @param {number} unixS */
const offsetS = (unixS) => -60 * new Date(1000 * unixS).getTimezoneOffset();

/**
 * For an axis in seconds since 1970. Midnight has its date.
 * @type {import("./chart.js").AxisLabels}
 */
export function clockLabels(first, last, gap) {
  const step = LABEL_STEPS_S.find((each) => each >= gap) ?? DAY_S * Math.ceil(gap / DAY_S);
  return multiplesOf(step, first + offsetS(first), last + offsetS(last)).map((localS) => {
    const unixS = localS - offsetS(localS - offsetS(localS));
    const date = new Date(1000 * unixS);
    if (localS % DAY_S !== 0) {
      const timeStyle = step < 60 ? "medium" : "short";
      return [unixS, date.toLocaleTimeString([], { timeStyle, hourCycle: "h23" })];
    }
    return [unixS, date.toLocaleDateString([], { month: "short", day: "numeric" })];
  });
}
