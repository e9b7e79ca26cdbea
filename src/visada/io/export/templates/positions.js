// Positions as people type them, and the path between two of them.
"use strict";

const EQUATOR_RADIUS_M = 6378137;
const ECCENTRICITY_SQUARED = 0.00669438;
const RADIANS = Math.PI / 180;

/** Read "34.17, -118.24", "34,17; -118,24", "N34.17 W118.24" or "34°10'12"N 118°14'24"W". */
function parsePosition(typed) {
  const text = typed.toUpperCase().replaceAll("−", "-").replace(/[()[\]]/g, " ").trim();
  const halves = halvesOf(text)?.map(parseAngle);
  if (halves?.length !== 2 || !halves.every(Boolean)) return null;
  const [lat, lng] = /[EW]/.test(halves[0].side) ? halves.reverse() : halves;
  if (/[EW]/.test(lat.side) || /[NS]/.test(lng.side)) return null;
  if (Math.abs(lat.degrees) > 90 || Math.abs(lng.degrees) > 360) return null;
  return { lat, lng };
}

function halvesOf(text) {
  const lettered = /^([NSEW].+?)[\s,;]*([NSEW].+)$/.exec(text) ?? /^(.+?[NSEW])[\s,;]*(.+[NSEW])$/.exec(text);
  if (lettered) return lettered.slice(1);
  return [/\s*;\s*/, /\s*,\s+/, /\s+/, /,/, /\s+(?=[-+]?\d+°)/].map((mark) => text.split(mark)).find((parts) => parts.length === 2);
}

/** Read degrees, and any minutes and seconds. */
function parseAngle(text) {
  const found = /^([NSEW]?)\s*([-+]?)\s*(\d[\d.,\s°º'′’"″”:]*?)\s*([NSEW]?)$/.exec(text.trim());
  if (!found) return null;
  const [, before, sign, figures, after] = found;
  const parts = figures.replaceAll(",", ".").split(/[^\d.]+/).filter(Boolean).map(Number);
  const side = before || after;
  const isSound = parts.length <= 3 && parts.every((part, n) => (n ? part < 60 : part >= 0));
  if (!isSound || (sign === "-" && /[NE]/.test(side))) return null;
  const size = parts.reduce((sum, part, n) => sum + part / 60 ** n, 0);
  return { degrees: sign === "-" || /[SW]/.test(side) ? -size : size, side, hasSign: Boolean(sign || side) };
}

/** Return a typed position. A forgotten minus is supplied if only that puts it on the map. */
function placeOnMap({ lat, lng }, bounds) {
  const readings = ({ degrees, hasSign }) => (hasSign ? [degrees] : [degrees, -degrees]);
  const nearMap = (degrees) => degrees + 360 * Math.round((bounds.getCenter().lng - degrees) / 360);
  const places = readings(lat).flatMap((north) => readings(lng).map((east) => L.latLng(north, nearMap(east))));
  const place = places.find((each) => bounds.pad(0.5).contains(each)) ?? places[0];
  return { place, isAsTyped: place === places[0] };
}

function positionText(place) {
  const { lat, lng } = place.wrap();
  return `${lat.toFixed(5)}, ${lng.toFixed(5)}`;
}

/** Return the distance and the true bearing on the WGS 84 ellipsoid, for up to some 100 km. */
function pathBetween(from, to) {
  const middle = ((from.lat + to.lat) / 2) * RADIANS;
  const flattened = 1 - ECCENTRICITY_SQUARED * Math.sin(middle) ** 2;
  const primeRadiusM = EQUATOR_RADIUS_M / Math.sqrt(flattened);
  const turn = (to.lng - from.lng) * RADIANS;
  const eastM = primeRadiusM * Math.cos(middle) * turn;
  const northM = ((primeRadiusM * (1 - ECCENTRICITY_SQUARED)) / flattened) * (to.lat - from.lat) * RADIANS;
  const bearing = Math.atan2(eastM, northM) - (turn * Math.sin(middle)) / 2;
  return { distanceM: Math.hypot(eastM, northM), bearingDeg: (bearing / RADIANS + 360) % 360 };
}

function elevationDeg(distanceM, riseM, earthRadiusM) {
  return Math.atan2(riseM - distanceM ** 2 / (2 * earthRadiusM), distanceM) / RADIANS;
}
