// The operator's console: joins the feed to the floor, the panels and the other pages.

import { AreaPanel } from "./areas.js";
import { byAttribute, byId, setText } from "./dom.js";
import { follow } from "./feed.js";
import { FiguresPage } from "./figures.js";
import { FloorView } from "./floor.js";
import { GatePanel } from "./gates.js";
import { AreaForm } from "./new-area.js";
import { PlantLayer } from "./plant.js";
import { QueuePanel } from "./queue.js";
import { ReferencePage } from "./reference.js";
import { RobotPanel } from "./robots.js";
import { Scene } from "./scene.js";
import { Status } from "./status.js";
import { TaskForm } from "./submit.js";
import { Tools } from "./tools.js";
import { VehiclePanel } from "./vehicles.js";

const view = new FloorView(byId("floor"), "Live floor");
const plant = new PlantLayer(view);
const scene = new Scene(view, plant);
const tools = new Tools(view, (cell) => showRobot(scene.robotNear(cell)?.id ?? null));
const queue = new QueuePanel();
const status = new Status(showRobot, (task) => queue.locateLoad(task));
const robots = new RobotPanel(scene, tools, showRobot, (task) => queue.abort(task));
const form = new TaskForm(scene, tools);
const vehicles = new VehiclePanel();
const gates = new GatePanel(plant);
const areas = new AreaPanel(plant);
const areaForm = new AreaForm(view, tools, plant, areas);
const figures = new FiguresPage();
const reference = new ReferencePage();
const tabs = [...byId("tabs").children];
const links = [...byId("pages").children];

/** Shows the page that the address names. */
function showPage() {
  const chosen = links.find((link) => link.hash === location.hash) ?? links[0];
  for (const link of links) {
    link.ariaCurrent = link === chosen ? "page" : null;
    byId(link.dataset.page).hidden = link !== chosen;
  }
  figures.refresh();
  reference.refresh();
}

/** @param {HTMLElement} chosen */
function showTab(chosen) {
  for (const tab of tabs) {
    tab.ariaSelected = tab === chosen;
    byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  queue.refresh();
  gates.refresh();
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
addEventListener("hashchange", showPage);
showPage();
view.bindLayers(byId("layers"));
byId("layers").addEventListener("change", showLegend);
showLegend();

follow({
  onFloor(floor) {
    const ground = view.setFloor(floor);
    const { noun } = ground;
    setText(byId("tool-close"), `Close ${noun}s`);
    setText(byId("tool-open"), `Reopen ${noun}s`);
    for (const key of byAttribute("data-on-layout")) key.hidden = !floor.layout;
    for (const key of byAttribute("data-with-gates")) key.hidden = floor.gates.length === 0;
    plant.setFloor(floor, ground);
    areaForm.setGround(ground);
    for (const part of [form, figures, reference]) part.setFloor(floor);
  },
  onFleet(fleet) {
    for (const each of byAttribute("data-acts")) each.disabled = !fleet.may_act;
    if (!fleet.may_act) tools.reset();
    const parts = [plant, scene, status, robots, queue, form, gates, areas, vehicles];
    for (const part of parts) part.update(fleet);
  },
  onHealth: (problem) => status.setHealth(problem),
});
