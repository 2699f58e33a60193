// @ts-check
/**
 * Starts virtual robots of vda-5050-lib (protocol 2.0) on a problem's start cells, or at the
 * positions in a JSON list.
 *
 * The robots are the library's own, unchanged, so they share no code with the controller.
 * Robot K has the serial number `lib-K`. One line on stdout says when all are connected.
 */

const fs = require("node:fs");
const path = require("node:path");
const { parseArgs } = require("node:util");
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const USAGE =
  "usage: node fleet.js --broker mqtt://HOST:PORT --problem PROBLEM.json|--starts STARTS.json " +
  "--robots N [--first K] [--speed X]";

/** A robot loses about two ticks at every node. More ticks lose less time and cost more CPU. */
const TICKS_PER_S = 20;

/** Between nodes, only these messages show where a robot is. More of them load the broker. */
const VISUALIZATIONS_PER_S = 4;

/** @typedef {{x: number, y: number}} Point In metres, from the bottom left cell. */
/**
 * @typedef {object} Options
 * @property {string} broker
 * @property {string} file A problem, or a list of starts.
 * @property {boolean} isList
 * @property {number} robots
 * @property {number} first The index of the first start to use.
 * @property {number} speed How much faster than real time the robots drive, pick and drop.
 */

/** @returns {Options} */
function readOptions() {
  const { values } = parseArgs({
    options: {
      broker: { type: "string" },
      problem: { type: "string" },
      starts: { type: "string" },
      robots: { type: "string" },
      first: { type: "string" },
      speed: { type: "string" },
    },
  });
  const { broker, problem, starts } = values;
  const file = problem ?? starts;
  const robots = Number(values.robots);
  const first = Number(values.first ?? 0);
  const speed = Number(values.speed ?? 1);
  const counts = Number.isInteger(robots) && robots > 0 && Number.isInteger(first) && first >= 0;
  if (!broker || !file || !counts || !(Number.isFinite(speed) && speed > 0)) {
    throw new Error(USAGE);
  }
  return { broker, file, isList: !problem, robots, first, speed };
}

/**
 * @param {string} problem A problem in the plain form that `grand generate` writes.
 * @returns {Point[]}
 */
function readStarts(problem) {
  const files = JSON.parse(fs.readFileSync(problem, "utf8"));
  /** @param {string} name */
  const read = (name) =>
    fs.readFileSync(path.resolve(path.dirname(problem), name), "utf8").replace(/#.*/g, "");
  const map = read(files.mapFile);
  const height = Number(/height\s+(\d+)/i.exec(map)?.[1]);
  const width = Number(/width\s+(\d+)/i.exec(map)?.[1]);
  if (!(height > 0 && width > 0)) {
    throw new Error(`${files.mapFile}: the header needs a height and a width`);
  }
  const [count, ...cells] = (read(files.agentFile).match(/\d+/g) ?? []).map(Number);
  return cells
    .slice(0, count)
    .map((cell) => ({ x: cell % width, y: height - 1 - Math.floor(cell / width) }));
}

/**
 * @param {number} index
 * @param {Point} start
 * @param {Options} options
 * @returns {AgvController}
 */
function createRobot(index, start, { broker, speed }) {
  /** @type {import("vda-5050-lib").VirtualAgvAdapterOptions} */
  const vehicle = {
    initialPosition: { mapId: "floor", ...start, theta: 0, lastNodeId: "" },
    vehicleSpeed: 1,
    timeLapse: speed,
    tickRate: TICKS_PER_S * speed,
  };
  return new AgvController(
    { manufacturer: "virtual", serialNumber: `lib-${index}` },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl: broker } },
    {
      agvAdapterType: VirtualAgvAdapter,
      publishVisualizationInterval: 1000 / (VISUALIZATIONS_PER_S * speed),
    },
    vehicle,
  );
}

async function main() {
  const options = readOptions();
  const { first, robots, file, isList } = options;
  const starts = isList ? JSON.parse(fs.readFileSync(file, "utf8")) : readStarts(file);
  if (starts.length < first + robots) {
    throw new Error(`${file}: has ${starts.length} starts, but ${first + robots} are needed`);
  }
  for (let index = first; index < first + robots; index++) {
    await createRobot(index, starts[index], options)
      .start()
      .catch((error) => {
        throw new Error(`cannot connect to the broker: ${error?.message ?? "it hung up"}`);
      });
  }
  console.log(`${robots} robots are connected`);
}

main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
