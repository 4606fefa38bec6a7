const { d3, topojson } = globalThis;
const projection = d3.geoEqualEarth().fitExtent(
  [
    [4, 4],
    [996, 496],
  ],
  { type: "Sphere" },
);
const draw = (id, shape) => document.getElementById(id).setAttribute("d", d3.geoPath(projection)(shape));

draw("sea", { type: "Sphere" });
draw("grid", d3.geoGraticule().step([30, 30])());
const world = await (await fetch("land.json")).json();
draw("land", topojson.feature(world, world.objects.land));

const degrees = (angle, signs) => `${Math.abs(angle).toFixed(1)}°${signs[angle < 0 ? 1 : 0]}`;
export const place = ({ coordinates }) =>
  `${degrees(coordinates.latitude, "NS")} ${degrees(coordinates.longitude, "EW")}`;
export const kind = (report) => (report.strokeTheGround ? "ground" : "cloud");

const svg = (name) => document.createElementNS("http://www.w3.org/2000/svg", name);
let flashes;

function addFlash(report) {
  const [x, y] = projection([report.coordinates.longitude, report.coordinates.latitude]);
  const flash = svg("circle");
  flash.setAttribute("cx", x);
  flash.setAttribute("cy", y);
  flash.setAttribute("r", 4);
  // What was there before the page opened doesn't flash.
  flash.setAttribute("class", `${kind(report)} ${flashes ? "fresh" : ""}`);
  flash.appendChild(svg("title")).textContent = `${new Date(report.timestamp).toLocaleString()}, ${place(report)}`;
  return document.getElementById("flashes").appendChild(flash);
}

/** Shows these reports, which come newest first, and no others. */
export function drawFlashes(reports) {
  const shown = new Map(reports.toReversed().map((report) => [report.id, flashes?.get(report.id) ?? addFlash(report)]));
  for (const [id, flash] of flashes ?? []) if (!shown.has(id)) flash.remove();
  for (const [age, { id }] of reports.entries()) shown.get(id).style.opacity = 0.35 + 0.65 * 0.985 ** age;
  flashes = shown;
}
