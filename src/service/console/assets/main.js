// The operator's console: joins the feed to the floor and the panels.

import { byAttribute, byId, setText } from "./dom.js";
import { follow } from "./feed.js";
import { FloorView } from "./floor.js";
import { QueuePanel } from "./queue.js";
import { RobotPanel } from "./robots.js";
import { Scene } from "./scene.js";
import { Status } from "./status.js";
import { TaskForm } from "./submit.js";
import { Tools } from "./tools.js";
import { VehiclePanel } from "./vehicles.js";

const view = new FloorView(byId("floor"), "Live floor");
const scene = new Scene(view);
const tools = new Tools(view, (cell) => showRobot(scene.robotNear(cell)?.id ?? null));
const queue = new QueuePanel();
const status = new Status(showRobot, (task) => queue.locateLoad(task));
const robots = new RobotPanel(scene, tools, showRobot, (task) => queue.abort(task));
const form = new TaskForm(scene, tools);
const vehicles = new VehiclePanel();
const tabs = [...byId("tabs").children];

/** @param {HTMLElement} chosen */
function showTab(chosen) {
  for (const tab of tabs) {
    tab.ariaSelected = tab === chosen;
    byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  queue.refresh();
  vehicles.update();
}

/** @param {?number} id */
function showRobot(id) {
  const robot = robots.select(id);
  if (!robot) return;
  showTab(byId("tab-robots"));
  const pose = view.ground?.poseOf(robot);
  if (pose) view.reveal(pose);
}

function showLegend() {
  for (const key of byAttribute("data-layer")) {
    key.hidden = !view.layers.has(key.dataset.layer);
  }
}

tabs.forEach((tab, at) => {
  tab.onclick = () => showTab(tab);
  tab.onkeydown = (/** @type {KeyboardEvent} */ { key }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!step) return;
    const next = tabs.at((at + step) % tabs.length);
    next.focus();
    showTab(next);
  };
});
showTab(tabs[0]);
view.bindLayers(byId("layers"));
byId("layers").addEventListener("change", showLegend);
showLegend();

follow({
  onFloor(floor) {
    const { noun } = view.setFloor(floor);
    setText(byId("tool-close"), `Close ${noun}s`);
    setText(byId("tool-open"), `Reopen ${noun}s`);
    for (const key of byAttribute("data-on-layout")) key.hidden = !floor.layout;
    form.setFloor(floor);
  },
  onFleet(fleet) {
    for (const each of byAttribute("data-acts")) each.disabled = !fleet.may_act;
    if (!fleet.may_act) tools.reset();
    for (const part of [scene, status, robots, queue, vehicles]) part.update(fleet);
  },
  onHealth: (problem) => status.setHealth(problem),
});
