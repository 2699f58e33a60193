// Polls the fleet, one request at a time, and judges whether what is shown can be trusted.

import { get } from "./api.js";
import { clamp, formatNumber } from "./dom.js";

/** @typedef {import("./types.js").Fleet} Fleet */

const FASTEST_POLL_MS = 250;
const SLOWEST_POLL_MS = 1000;

/** @param {?Fleet} fleet */
export const pollMs = (fleet) =>
  clamp(fleet?.period_ms ?? SLOWEST_POLL_MS, FASTEST_POLL_MS, SLOWEST_POLL_MS);

/**
 * Runs for as long as the page is open.
 * @param {object} listeners
 * @param {(floor: import("./types.js").Floor) => void} listeners.onFloor
 * @param {(fleet: Fleet) => void} listeners.onFleet
 * @param {(problem: ?string) => void} listeners.onHealth Told why the data is stale, or null.
 */
export async function follow({ onFloor, onFleet, onHealth }) {
  /** @type {?Fleet} */
  let fleet = null;
  /** @type {?Error} */
  let failure = null;
  let receivedMs = 0;

  const judge = () => {
    if (!fleet) return failure && onHealth(`No data: ${failure.message}.`);
    const sinceMs = performance.now() - receivedMs;
    const age = `The last tick shown is ${formatNumber((fleet.age_ms + sinceMs) / 1000)} s old.`;
    // The wait for the next poll is no sign of trouble, but any wait beyond it is.
    const overdueMs = Math.max(0, sinceMs - pollMs(fleet));
    const isOld = fleet.age_ms + overdueMs > Math.max(3 * fleet.period_ms, 2000);
    if (failure) onHealth(`This view is stale: ${failure.message}. ${age}`);
    else onHealth(isOld ? `This view is stale. ${age}` : null);
  };
  setInterval(judge, SLOWEST_POLL_MS / 2);

  for (;;) {
    const startedMs = performance.now();
    try {
      const next = await get("fleet");
      // A controller that was out of contact, or counts ticks anew, may have another floor.
      const isSame = fleet && next.tick >= fleet.tick && next.lane_changes === fleet.lane_changes;
      if (!isSame || failure) onFloor(await get("floor"));
      fleet = next;
      failure = null;
      receivedMs = performance.now();
      onFleet(next);
    } catch (error) {
      failure = error instanceof Error ? error : new Error(String(error));
    }
    judge();
    const waitMs = (failure ? SLOWEST_POLL_MS : pollMs(fleet)) - (performance.now() - startedMs);
    await new Promise((resolve) => setTimeout(resolve, waitMs));
  }
}
