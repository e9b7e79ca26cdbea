// The map, its panel, and its state in the page's address.
"use strict";

const MAX_LABELLED_SITES = 40;
const MAX_KEY_ENTRIES = 40;
const MAX_ZOOM = 20;
const MAX_MATCHES = 8;
const INK = "#222222";
const MARK = "#cc3311";
const ONLY_WHERE_SERVED = ["level", "sinr", "best_server"];
const ONLINE_BACKGROUNDS = {
  streets: [
    "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    { maxNativeZoom: 19, attribution: '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors' },
  ],
  aerial: [
    "https://tiles.maps.eox.at/wmts/1.0.0/s2cloudless_3857/default/g/{z}/{y}/{x}.jpg",
    {
      maxNativeZoom: 14,
      attribution:
        '<a href="https://s2maps.eu">Sentinel-2 cloudless</a> by EOX IT Services GmbH ' +
        "(contains modified Copernicus Sentinel data 2016 and 2017), CC BY 4.0",
    },
  ],
};

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { projection, network } = data;
const bounds = L.latLngBounds(projection.bounds);
const rasters = data.maps.map((packed) => new Raster(packed));
const ground = network?.ground && new Raster({ ...network.ground, name: "ground" });
const map = L.map("map", { preferCanvas: true, zoomSnap: 0.25, maxZoom: MAX_ZOOM }).fitBounds(bounds);
const marks = L.layerGroup().addTo(map);
const switches = []; // of the layers, from the bottom up
let shownRaster = null;
let shownBackground = null;
let answered = null;

function layerOf(raster, options) {
  return new RasterLayer({ raster, projection, bounds, maxZoom: MAX_ZOOM, ...options });
}

async function showMap() {
  const raster = rasters[byId("maps").value];
  const served = ONLY_WHERE_SERVED.includes(raster?.name) && rasters.find((each) => each.name === "modulation");
  await Promise.all([raster, served].filter(Boolean).map((each) => each.load()));
  if (raster !== rasters[byId("maps").value]) return; // another was chosen meanwhile
  shownRaster?.remove();
  shownRaster = raster ? layerOf(raster, { mask: served, opacity: data.opacity, zIndex: 3 }).addTo(map) : null;
  byId("key").replaceChildren(...keyItems(raster?.legend.entries ?? []));
  saveState();
}

function keyItems(entries) {
  if (entries.length > MAX_KEY_ENTRIES) return [element("li", "Colours repeat. Click the map for the name.")];
  return entries.map(({ colour, label }) => {
    const swatch = element("i");
    swatch.style.background = colour || "transparent";
    return element("li", swatch, label);
  });
}

function showBackground(relief) {
  const online = ONLINE_BACKGROUNDS[byId("background").value];
  byId("refused").hidden = true;
  shownBackground?.remove();
  shownBackground = L.layerGroup([relief]).addTo(map);
  if (!online) return;
  const tiles = L.tileLayer(online[0], { maxZoom: MAX_ZOOM, zIndex: 2, ...online[1] });
  tiles.on("tileerror", () => (byId("refused").hidden = false)).addTo(shownBackground);
  // OpenStreetMap refuses a page that sends no referrer with a picture, which raises no error.
  if (byId("background").value === "streets" && location.protocol === "file:") byId("refused").hidden = false;
}

function show(parts, place = null, mast = null) {
  answered = place;
  marks.clearLayers();
  if (place) L.circleMarker(place, { radius: 7, color: MARK, fill: false, interactive: false }).addTo(marks);
  if (mast) L.polyline([place, mast], { color: MARK, dashArray: "6 5", interactive: false }).addTo(marks);
  byId("answer").replaceChildren(...parts);
  byId("sheet").hidden = !parts.length;
  byId("sheet").scrollTop = 0;
  saveState();
}

/** Answer for a place, and for any feature that was chosen there. */
async function answer(place, { layer, row, note } = {}) {
  const readable = [...rasters, ground].filter(Boolean);
  await Promise.all(readable.map((raster) => raster.load()));
  const xy = project(projection, place.lat, place.lng);
  const named = (name) => readable.find((raster) => raster.name === name);
  const valueOf = (name) => (xy && named(name)?.valueAt(...xy)) ?? null;
  const textOf = (name) => named(name)?.textOf(valueOf(name)) ?? "";
  const values = rasters.map((raster) => [raster.legend.title, textOf(raster.name)]);
  const isMapped = values.some(([, text]) => text);
  const heading = [element("h2", `At ${positionText(place)}`), ...(note ? [classed("note", "p", note)] : [])];

  if (network && row && "reason" in row && "qualifies" in row) {
    const offer = offerOfRow(row, network);
    const parts = [featureTitle(layer, row), ...offerParts(offer, network), details(Object.entries(row))];
    return show([...heading, ...parts], place, offer.sector);
  }
  const offer = network && isMapped ? offerOfMaps(place, valueOf, textOf, network) : null;
  const parts = offer ? offerParts(offer, network) : [];
  if (isMapped) parts.push(details(values, { open: true }));
  else if (rasters.length) parts.push(element("p", "This is outside the area that was mapped."));
  else if (network && !row) parts.push(element("p", "This result has no map. Click an address."));
  if (rasters[0]?.stride > 1) {
    parts.push(classed("note", "p", `This map is large, so the page has one pixel in ${rasters[0].stride} each way.`));
  }
  const feature = row ? featureParts(layer, row) : [];
  if (layer?.kind === "Polygon") parts.splice(parts.length - 1, 0, ...feature); // a place inside it
  else parts.unshift(...feature);
  show([...heading, ...parts], place, offer?.sector);
}

function rowOf(layer, number) {
  return Object.fromEntries(layer.fields.map(([name, values]) => [name, values[number]]));
}

function goTo(place, chosen) {
  if (project(projection, place.lat, place.lng)) map.panTo(place);
  answer(place, chosen);
}

/** Return the features with some text in their names. One whose name is that text comes alone. */
function matchesOf(text) {
  const matches = data.layers.flatMap((layer) => {
    const columns = layer.fields.filter(([name]) => layer.names.includes(name));
    return layer.shapes.flatMap((parts, number) => {
      const names = columns.map(([, values]) => values[number]);
      const label = names.join(", ");
      return parts.length && label.toLowerCase().includes(text) ? [{ layer, number, label, name: names[0] }] : [];
    });
  });
  const exact = matches.filter(({ name }) => name.toLowerCase() === text);
  return exact.length === 1 ? exact : matches;
}

function search(event) {
  event.preventDefault();
  const text = byId("position").value.trim();
  const typed = parsePosition(text);
  if (typed) {
    const { place, isAsTyped } = placeOnMap(typed, bounds);
    return goTo(place, { note: isAsTyped ? "" : "A minus sign was added, to put the position on this map." });
  }
  const choose = ({ layer, number }) =>
    goTo(L.latLngBounds(layer.shapes[number][0]).getCenter(), { layer, row: rowOf(layer, number) });
  const matches = text ? matchesOf(text.toLowerCase()) : [];
  if (matches.length === 1) return choose(matches[0]);
  const buttons = matches
    .slice(0, MAX_MATCHES)
    .map((match) => Object.assign(classed("match", "button", match.label), { onclick: () => choose(match) }));
  const help = "Nothing has that name. For a position, write a latitude and a longitude, as in 34.1, -118.3.";
  show([element("p", matches.length ? `${matches.length} names match.` : help), ...buttons]);
}

function shapeOf(layer, number) {
  const parts = layer.shapes[number];
  const colour = layer.colours[number];
  if (layer.name.endsWith("_lines")) return L.polyline(parts, { color: colour, weight: 1, interactive: false });
  if (layer.kind === "Line") return L.polyline(parts, { color: colour, weight: 3 });
  const style = { color: INK, weight: 1, fillColor: colour };
  if (layer.kind === "Point") return L.circleMarker(parts[0][0], { ...style, radius: 5, fillOpacity: 1 });
  return L.polygon(parts.map((ring) => [ring]), { ...style, fillOpacity: 0.35 });
}

function addLayer(layer) {
  const group = L.layerGroup();
  layer.shapes.forEach((parts, number) => {
    if (!parts.length) return;
    const shape = shapeOf(layer, number).addTo(group);
    shape.options.bubblingMouseEvents = false;
    shape.on("click", ({ latlng }) => answer(latlng, { layer, row: rowOf(layer, number) }));
    if (layer.name === "sites" && layer.shapes.length <= MAX_LABELLED_SITES) {
      const label = { permanent: true, direction: "top", offset: [0, -2], className: "site" };
      shape.bindTooltip(element("span", layer.fields[0][1][number]), label);
    }
  });
  const box = Object.assign(element("input"), { type: "checkbox", checked: true, onchange: showLayers });
  switches.push({ box, group });
  const title = layer.colouredBy ? `${layer.title}: ${layer.colouredBy.replaceAll("_", " ")}` : layer.title;
  const key = classed(`key ${layer.kind}`, "ul", ...keyItems(layer.key));
  byId("layers").prepend(element("div", element("label", box, ` ${title}`), key));
}

/** Draw the layers anew, since the last one that is added takes the clicks. */
function showLayers() {
  for (const { box, group } of switches) {
    group.remove();
    if (box.checked) group.addTo(map);
  }
}

function saveState() {
  if (!document.body.classList.contains("ready")) return;
  const { lat, lng } = map.getCenter();
  const state = [`view=${lat.toFixed(5)},${lng.toFixed(5)},${map.getZoom()}`];
  if (rasters.length) state.push(`map=${rasters[byId("maps").value]?.name ?? "none"}`);
  if (answered) state.push(`at=${answered.lat.toFixed(6)},${answered.lng.toFixed(6)}`);
  history.replaceState(null, "", `#${state.join("&")}`);
}

async function restoreState() {
  const state = new URLSearchParams(location.hash.slice(1));
  const numbers = (name, count) => {
    const found = state.get(name)?.split(",").map(parseFloat);
    return found?.length === count && found.every(Number.isFinite) ? found : null;
  };
  const [view, at] = [numbers("view", 3), numbers("at", 2)];
  if (view) map.setView(view.slice(0, 2), view[2], { animate: false });
  if (state.has("map")) byId("maps").value = rasters.findIndex(({ name }) => name === state.get("map"));
  await Promise.all([showMap(), at && answer(L.latLng(at))]);
}

async function start() {
  L.control.scale().addTo(map);
  if (network) {
    const tiers = network.tiers.map(([name, speed]) => `${name} (${speed})`).join("; ");
    byId("service").textContent = `Service: ${network.service}.${tiers && ` Tiers: ${tiers}.`}`;
  }
  byId("choice").hidden = !rasters.length;
  byId("maps").append(...rasters.map((raster, number) => new Option(raster.legend.title, number)), new Option("None", -1));
  [...data.layers].reverse().forEach(addLayer);
  showLayers();
  const backgrounds = await Promise.all(data.backgrounds.map((packed) => new Raster(packed).load()));
  const relief = L.layerGroup(backgrounds.map((raster, zIndex) => layerOf(raster, { zIndex })));
  byId("maps").onchange = showMap;
  byId("background").onchange = () => showBackground(relief);
  byId("search").onsubmit = search;
  byId("close").onclick = () => show([]);
  window.onhashchange = restoreState;
  map.on("click", ({ latlng }) => answer(latlng)).on("moveend", saveState);
  showBackground(relief);
  await restoreState();
  document.body.classList.add("ready");
}

start();
