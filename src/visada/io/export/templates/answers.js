// What the page says of a place or a feature: the verdict first, and then the details.
// A user's text goes into the page only as text, never as HTML.
"use strict";

const VERDICTS = { yes: "Qualifies", survey: "May qualify: survey first", no: "Does not qualify" };
const LINK_VERDICTS = { pass: "yes", fail: "no", blocked: "no" };
const HAS_SERVICE = 0; // in the map of reasons
const MIN_UNBLOCKED_FOR_A_SURVEY = 0.1;
const KEY_FIELDS = {
  sectors: {
    airtime_down_percent: ["Load", " % of its airtime"],
    customers: ["Customers", ""],
    carriers: ["Carriers", ""],
    azimuth_deg: ["Azimuth", "°"],
    height_m: ["Height", " m"],
  },
  links: {
    distance_km: ["Length", " km"],
    frequency_mhz: ["Frequency", " MHz"],
    capacity_mbit_s: ["Capacity", " Mbit/s"],
    level_dbm: ["Level", " dBm"],
    fade_margin_db: ["Fade margin", " dB"],
    availability_percent: ["Availability", " %"],
    problems: ["Problems", ""],
  },
};

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function classed(className, tag, ...children) {
  return Object.assign(element(tag, ...children), { className });
}

function table(rows) {
  const filled = rows.filter(([, text]) => text);
  return element("table", ...filled.map(([name, text]) => element("tr", element("td", name), element("td", text))));
}

function details(rows, { open = false } = {}) {
  return Object.assign(element("details", element("summary", "Details"), table(rows)), { open });
}

/** Return an offer's verdict and how to aim. Its `sector` is one of the network's, or missing. */
function offerParts({ qualifies, reason, tier, sector, distanceM, bearingDeg, elevationDeg }, network) {
  const tierSpeed = network.tiers.find(([name]) => name === tier)?.[1];
  const speed = tierSpeed ? `${tier} (${tierSpeed})` : network.speed;
  const sequel = qualifies === "yes" ? speed && ` for ${speed}` : reason && `${qualifies === "no" ? ":" : ";"} ${reason}`;
  const parts = qualifies ? [classed(`verdict ${qualifies}`, "p", VERDICTS[qualifies] + sequel)] : [];
  if (!sector) return parts;
  const aim = [
    ["Site", sector.site === sector.name ? sector.site : `${sector.site} (${sector.name})`],
    ["Distance", `${(distanceM / 1000).toFixed(2)} km`],
    ["Bearing", `${bearingDeg.toFixed(1)}° true`],
    ["Elevation", Number.isFinite(elevationDeg) ? `${elevationDeg < 0 ? "" : "+"}${elevationDeg.toFixed(1)}°` : ""],
  ];
  return [...parts, table(aim)];
}

/** Return the offer at a place. `valueOf` and `textOf` read a map there, by its name. */
function offerOfMaps(place, valueOf, textOf, network) {
  const sector = network.sectors[valueOf("best_server")];
  const offer = { sector, reason: textOf("reason"), tier: textOf("tier") };
  if (valueOf("reason") !== null) {
    const unblocked = valueOf("los_probability") ?? 1;
    const isLikely = unblocked >= MIN_UNBLOCKED_FOR_A_SURVEY && valueOf("confidence") >= unblocked / 2;
    offer.qualifies = valueOf("reason") === HAS_SERVICE ? "yes" : isLikely ? "survey" : "no";
  }
  if (!sector || offer.reason === "out of range") return { ...offer, sector: null };
  const path = pathBetween(place, sector);
  const riseM = sector.amslM - (valueOf("ground") ?? NaN) - sector.cpeM;
  return { ...offer, ...path, elevationDeg: elevationDeg(path.distanceM, riseM, network.earthRadiusM) };
}

/** Return the offer in an address's or a building's own row. */
function offerOfRow(row, network) {
  return {
    qualifies: row.qualifies,
    reason: row.reason,
    tier: row.tier,
    sector: Object.values(network.sectors).find(({ name }) => name === row.server),
    distanceM: Number(row.distance_m),
    bearingDeg: Number(row.aim_azimuth_deg),
    elevationDeg: Number(row.aim_elevation_deg),
  };
}

function featureTitle(layer, row) {
  const names = layer.names.map((name) => row[name]).filter(Boolean);
  return element("h3", names[0] ?? layer.title);
}

/** Return a sector's, a site's or a link's main figures, with all its fields folded away. */
function featureParts(layer, row) {
  const chosen = Object.entries(KEY_FIELDS[layer.name] ?? {}).filter(([name]) => row[name]);
  const figures = chosen.map(([name, [label, unit]]) => [label, row[name] + unit]);
  const verdict = row.verdict ? [classed(`verdict ${LINK_VERDICTS[row.verdict] ?? "survey"}`, "p", `Verdict: ${row.verdict}`)] : [];
  return [featureTitle(layer, row), ...verdict, table(figures), details(Object.entries(row), { open: !figures.length })];
}
