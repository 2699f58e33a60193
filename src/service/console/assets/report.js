// The page that `--report` writes.
//
// It is joined into one script with the files that it imports, less their import lines. So in all
// of them an import takes one line, and no two top-level names are the same.

import { Chart } from "./chart.js";
import { byAttribute, byId, clamp, fact, formatNumber, formatStop } from "./dom.js";
import { plural, setText } from "./dom.js";
import { FloorView } from "./floor.js";
import { Replay } from "./replay.js";
import { showShares, TrackReplay } from "./usage.js";

/**
 * @typedef {object} Bucket Some consecutive steps.
 * @property {number} step The last of them.
 * @property {number} tasks_finished Since the run began.
 * @property {number} schedule_ms The mean.
 * @property {number} plan_ms The mean.
 * @property {number} tick_ms The greatest.
 * @property {number} missed How many ticks missed their deadline.
 */

/**
 * @typedef {object} Report
 * @property {string} title
 * @property {[string, string][]} summary
 * @property {import("./types.js").Floor} floor
 * @property {?number} budget_ms
 * @property {Bucket[]} series
 * @property {number[][]} conflicts `[row, col, count]`.
 * @property {[string, number][]} conflict_nodes The same on a layout.
 * @property {{first_step: number, starts: number[][], actions: string[]}} replay
 * @property {?Live} live For robots with real dynamics, where a step is one tick.
 */

/**
 * @typedef {object} Live
 * @property {number} tick_s
 * @property {number[][]} tracks
 * @property {string[]} vehicles
 * @property {import("./usage.js").Share[]} robot_time
 * @property {import("./usage.js").Share[]} stations
 */

/** The part of a run that throughput is averaged over. More is smoother but hides short jams. */
const SMOOTHING = 1 / 25;

/** @param {Report} report */
function showSeries({ series, budget_ms, live }) {
  const stepLength = live?.tick_s ?? 1;
  const xs = series.map((bucket) => bucket.step * stepLength);
  /** @param {number} buckets */
  const rateOver = (buckets) =>
    series.map((bucket, at) => {
      const before = series[at - buckets] ?? { step: 0, tasks_finished: 0 };
      const span = (bucket.step - before.step || 1) * stepLength;
      return (bucket.tasks_finished - before.tasks_finished) / span;
    });
  new Chart(byId("throughput"), formatNumber).show({
    xs,
    lines: [
      { label: "recent", colour: "working", ys: rateOver(Math.ceil(series.length * SMOOTHING)) },
      { label: "since the start", colour: "text", ys: rateOver(series.length) },
    ],
  });

  /** @param {string} label @param {string} colour @param {keyof Bucket} key */
  const line = (label, colour, key) => ({ label, colour, ys: series.map((each) => each[key]) });
  byId("budget").hidden = budget_ms === null;
  new Chart(byId("tick-time"), formatNumber).show({
    xs,
    lines: [
      line("longest tick", "working", "tick_ms"),
      line("planning", "charging", "plan_ms"),
      line("scheduling", "paused", "schedule_ms"),
    ],
    limit: budget_ms,
    marks: series.map((bucket) => bucket.missed > 0),
  });
}

/** @param {string} id @param {string} name @param {Report["floor"]} floor */
function floorViewIn(id, name, floor) {
  const view = new FloorView(byId(id), name);
  const ground = view.setFloor(floor);
  byId(id).style.aspectRatio = `${ground.width} / ${ground.height}`;
  return { view, ground };
}

/** @param {Report} report */
function showConflicts({ floor, conflicts, conflict_nodes }) {
  const tallies = [
    ...conflicts.map(([row, col, count]) => ({ place: { row, col }, count })),
    ...conflict_nodes.map(([node, count]) => ({ place: { node }, count })),
  ];
  const most = tallies.reduce((best, { count }) => Math.max(best, count), 1);
  const counts = new Map(tallies.map(({ place, count }) => [formatStop(place), count]));
  const { view, ground } = floorViewIn("conflicts", "Conflict heat map", floor);
  // The square root keeps one bad cell from washing out the rest.
  const paintHeat = ground.heat(
    tallies.map(({ place, count }) => [place, Math.sqrt(count / most)]),
  );
  view.paintLive = (context) => {
    paintHeat(context, view.camera.scale);
    return false;
  };
  view.describe = (_, place) => place && plural(counts.get(formatStop(place)) ?? 0, "conflict");
  setText(byId("heat-middle"), formatNumber(most / 4, most < 40 ? 1 : 0));
  setText(byId("heat-most"), formatNumber(most));
}

/** @param {Report} report */
function showReplay({ floor, replay: recording, live }) {
  const { view, ground } = floorViewIn("replay", "Replay", floor);
  const replay = live ? new TrackReplay(live.tracks, live.vehicles, ground) : new Replay(recording);
  const [play, scrubber, speed] = ["play", "scrubber", "speed"].map(byId);
  let time = 0;
  let playing = false;
  /** When the last frame of this spell of play was drawn. @type {?number} */
  let lastMs = null;

  /** @param {boolean} wanted */
  const setPlaying = (wanted) => {
    [playing, lastMs] = [wanted, null];
    setText(play, playing ? "Pause" : "Play");
    view.redraw();
  };
  play.onclick = () => {
    if (time >= replay.steps) time = 0;
    setPlaying(!playing);
  };
  scrubber.max = replay.steps;
  scrubber.oninput = () => {
    time = scrubber.valueAsNumber;
    view.redraw();
  };
  view.bindLayers(byId("replay-layers"));
  view.paintLive = (context, nowMs) => {
    if (playing) {
      // A hidden tab draws no frames, and must not leap ahead when it is shown again.
      const seconds = Math.min((nowMs - (lastMs ?? nowMs)) / 1000, 0.5);
      time = clamp(time + seconds * Number(speed.value), 0, replay.steps);
      lastMs = nowMs;
      if (time === replay.steps) setPlaying(false);
    }
    scrubber.value = Math.floor(time);
    const step = formatNumber((recording.first_step + Math.floor(time)) * (live?.tick_s ?? 1));
    setText(byId("step"), live ? `${step} s` : `Step ${step}`);
    ground.paintRobots(context, replay.spritesAt(time), view.camera);
    return playing;
  };
}

/** @type {Report} */
const report = JSON.parse(byId("data").textContent);
document.title = `${report.title} · grand`;
setText(byId("title"), report.title);
byId("summary").append(...report.summary.map(fact));
if (report.live) {
  for (const node of byAttribute("data-live")) setText(node, node.dataset.live);
  byId("usage").hidden = false;
  showShares("robot-time", report.live.robot_time);
  showShares("station-use", report.live.stations);
}
showSeries(report);
showConflicts(report);
const lanes = floorViewIn("layout", "Lanes and regions", report.floor);
lanes.view.bindLayers(byId("layout-layers"));
byId("maps").classList.toggle("pair", lanes.ground.width < 2 * lanes.ground.height);
showReplay(report);
