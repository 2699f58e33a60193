// The shapes that the API sends, for editors and type checkers. No page loads this file.

/**
 * @typedef {{row: number, col: number}} Cell
 * @typedef {Cell | {node: string} | {edge: string}} Place
 * @typedef {Place | {station: string} | {group: string, station?: string}} Destination
 * @typedef {Destination & {action?: string, parameters?: object, confirm?: boolean}} Stop
 */

/**
 * What the pages draw. A spot is in cells of the view, and may lie between them.
 * @typedef {Cell & {level: number}} Spot
 * @typedef {import("./grid.js").GridGround | import("./layout.js").LayoutGround} Ground
 * @typedef {(context: CanvasRenderingContext2D, scale: number) => void} Painter
 * @typedef {(context: CanvasRenderingContext2D, colour: string, scale: number) => void} Marker
 */

/**
 * One side of an area's `within`, and how it lies in the view.
 * @typedef {object} Axis
 * @property {string} key
 * @property {string} label
 * @property {"row" | "col"} along
 * @property {number} origin Its value at the middle of the first cell.
 * @property {number} perCell
 * @property {number} margin How far a range goes beyond the middles of its first and last cells.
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
 * @property {Record<string, string[]>} groups The stations of each.
 * @property {{name: string, kind: string, cells: Place[]}[]} gates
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
 * @property {string | null} earliest_start
 * @property {string | null} due
 * @property {number | null} only_robot
 * @property {string[]} after
 * @property {"fail" | "cancel" | "start"} if_failed
 * @property {boolean} awaits_confirmation
 * @property {number | null} robot
 * @property {string | null} reason
 * @property {boolean} load_in_doubt
 */

/**
 * @typedef {object} GateRequest
 * @property {number} id
 * @property {number} robot
 * @property {string | null} entrance A lift's level, or an airlock's door.
 * @property {boolean} inside Whether the robot asks to leave by it.
 * @property {boolean} granted
 */

/**
 * @typedef {object} Gate
 * @property {string} id
 * @property {"door" | "interlock" | "airlock" | "lift"} kind
 * @property {"working" | "overdue" | "out_of_order"} state
 * @property {string | null} reason
 * @property {number} usual_wait_s
 * @property {GateRequest[]} requests
 */

/**
 * @typedef {object} Area
 * @property {string} id
 * @property {Place[]} cells
 * @property {number | null} speed_m_s
 * @property {number | null} most_robots
 * @property {boolean} closed
 * @property {string | null} from
 * @property {string | null} until
 * @property {boolean} in_force
 * @property {boolean} cleared
 * @property {string | null} cleared_until
 * @property {number} robots How many are inside.
 * @property {"profile" | "api"} source
 */

/**
 * @typedef {Record<"mean" | "p50" | "p95" | "p99" | "max", number>} Percentiles
 * @typedef {"done" | "cancelled" | "failed" | "per_hour" | "with_due" | "late"} TaskFigure
 */

/**
 * @typedef {object} SpanFigures
 * @property {string} from
 * @property {string} until
 * @property {Record<TaskFigure, number>} tasks
 * @property {number} period_s
 * @property {{from: string, done: number}[]} periods
 * @property {?Percentiles} wait_s
 * @property {?Percentiles} late_s
 * @property {?Percentiles} took_s
 * @property {Record<string, number>} robot_time_s
 * @property {{name: string, stops: number, busy_s: number, use: number}[]} stations
 * @property {{name: string, place: ?Place, held_s: number}[]} holdups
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
 * @property {number} lane_changes
 * @property {boolean} may_act
 * @property {Robot[]} robots
 * @property {Place[]} closed Closed by an operator, or for a while because something is there.
 * @property {Place[]} blocked Kept from use by robots at rest.
 * @property {number[]} guidance Each region's desired share of the free robots.
 * @property {number[][]} congestion `[row, col, level]`.
 * @property {[string, number][]} [congested_nodes]
 * @property {Record<string, number>} tasks How many are in each state.
 * @property {{time_s: number, tasks_done: number, tick_ms: number, missed: boolean}[]} history
 * @property {Gate[]} gates
 * @property {Alarm[]} alarms The most pressing first.
 * @property {string[]} retired The names of robots that may not join again.
 */

export {};
