// The shapes that the API sends, for editors and type checkers. No page loads this file.

/**
 * @typedef {{row: number, col: number}} Cell
 * @typedef {Cell | {node: string} | {edge: string}} Place
 * @typedef {Place | {station: string}} Stop
 */

/**
 * What the pages draw. A spot is in cells of the view, and may lie between them.
 * @typedef {Cell & {level: number}} Spot
 * @typedef {import("./grid.js").GridGround | import("./layout.js").LayoutGround} Ground
 * @typedef {(context: CanvasRenderingContext2D, scale: number) => void} Painter
 */

/**
 * A robot as it is drawn.
 * @typedef {object} Sprite
 * @property {number} row
 * @property {number} col
 * @property {number} quarterTurns
 * @property {string} colour A theme colour.
 * @property {boolean} loaded
 * @property {number} [level]
 * @property {string} [vehicle]
 */

/**
 * @typedef {object} Layout
 * @property {string[]} levels
 * @property {{id: string, level: number, x_m: number, y_m: number, region: number}[]} nodes
 * @property {{id: string, from: string, to: string, points: number[][], against_lane: boolean}[]} edges
 * @property {{vehicle: string, length_m: number, width_m: number, round: boolean}[]} footprints
 */

/**
 * @typedef {object} Floor
 * @property {number} width
 * @property {number} height
 * @property {string[]} tiles `@` blocked, `.` free, `E` a station, `S` before a shelf.
 * @property {string[]} lanes A hexadecimal digit a cell: 1 east, 2 south, 4 west, 8 north.
 * @property {(number | null)[][]} regions
 * @property {(Place & {name: string})[]} stations
 * @property {Place[]} chargers
 * @property {Place[]} parking
 * @property {string[]} kinds
 * @property {Layout} [layout] In place of the rows.
 */

/**
 * @typedef {object} Figures
 * @property {number | null} speed_m_s
 * @property {number | null} acceleration_m_s2
 * @property {number | null} turn_deg_s
 * @property {number | null} pick_s
 * @property {number | null} drop_s
 */

/**
 * @typedef {object} Vehicle
 * @property {string} name
 * @property {number} robots
 * @property {number} length_m
 * @property {number} width_m
 * @property {boolean} round
 * @property {Figures} profile
 * @property {Figures} factsheet
 * @property {Figures} measured
 */

/**
 * @typedef {object} Vehicles
 * @property {Vehicle[]} vehicles
 * @property {(Place & {name: string, pick_s: number | null, drop_s: number | null})[]} stations
 */

/**
 * @typedef {object} Robot
 * @property {number} id
 * @property {string} name
 * @property {string | null} kind
 * @property {string} vehicle
 * @property {number | null} row
 * @property {number | null} col
 * @property {string | null} heading
 * @property {string} [node] On a layout, the one that it is on or on its way to.
 * @property {{x_m: number, y_m: number, heading_rad: number, level: number}} [position]
 * @property {Place[]} [held]
 * @property {string} state
 * @property {string | null} reason
 * @property {string | null} task
 * @property {boolean} loaded
 * @property {number | null} battery From 0 to 1.
 * @property {Place | null} goal
 * @property {Place[]} route
 * @property {Record<string, string>} details
 */

/**
 * @typedef {object} Task
 * @property {string} id
 * @property {string} state
 * @property {Stop[]} stops
 * @property {number} stops_served
 * @property {number} priority
 * @property {string | null} kind
 * @property {string | null} due
 * @property {number | null} robot
 * @property {string | null} reason
 * @property {boolean} load_in_doubt
 */

/**
 * @typedef {object} Alarm
 * @property {string} id The same for as long as its cause lasts.
 * @property {"error" | "warning"} level
 * @property {string} text
 * @property {number | null} robot
 * @property {string | null} task The task whose load is in doubt.
 * @property {boolean} acknowledged
 */

/**
 * @typedef {object} Fleet
 * @property {number} tick
 * @property {number} age_ms
 * @property {number} period_ms
 * @property {number} budget_ms
 * @property {boolean} stopped
 * @property {boolean} may_act
 * @property {Robot[]} robots
 * @property {Place[]} closed Closed by an operator, or for a while because something is there.
 * @property {Place[]} blocked Kept from use by robots at rest.
 * @property {number[]} guidance Each region's desired share of the free robots.
 * @property {number[][]} congestion `[row, col, level]`.
 * @property {[string, number][]} [congested_nodes]
 * @property {Record<string, number>} tasks How many are in each state.
 * @property {{time_s: number, tasks_done: number, tick_ms: number, missed: boolean}[]} history
 * @property {Alarm[]} alarms The most pressing first.
 * @property {string[]} retired The names of robots that may not join again.
 */

export {};
