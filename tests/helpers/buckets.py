"""A server on this machine, laid out as the buckets of open data are."""

import json
import os
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import rasterio
from rasterio.transform import from_bounds

from support import write_raster

CELLS = 120  # to a degree, so that the tiles are small
VARIABLES = {
    "30": "VISADA_COPERNICUS_URL",
    "90": "VISADA_COPERNICUS_90_URL",
    "cover": "VISADA_WORLDCOVER_URL",
    "3dep": "VISADA_3DEP_URL",
    "canopy": "VISADA_META_CANOPY_URL",
}


def corner(south, west):
    return f"{'NS'[south < 0]}{abs(south):02}", f"{'EW'[west < 0]}{abs(west):03}"


class Buckets:
    """Serves `files`. Each of a path's `faults` spoils one request for it."""

    def __init__(self, folder, tls=None):
        self.folder = folder
        self.files = {"/30/tileList.txt": b"", "/90/tileList.txt": b""}
        self.faults = defaultdict(list)
        self.requests = []
        self.bytes_sent = 0
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        self.environment = {
            name: f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}/{root}"
            for root, name in VARIABLES.items()
        }

    def add_terrain(self, south, west, height_m, bucket="30"):
        """Add a level tile and list it. Return its path on the server."""
        lat, lon = corner(south, west)
        name = f"Copernicus_DSM_COG_{'10' if bucket == '30' else '30'}_{lat}_00_{lon}_00_DEM"
        cells = CELLS if bucket == "30" else CELLS // 3
        heights = np.full((cells, cells), height_m, np.float32)
        half = 0.5 / cells
        tile = write_raster(
            self.folder / "tile.tif", heights, west - half, south + 1 + half, 1 / cells
        )
        self.files[f"/{bucket}/tileList.txt"] += f"{name}\r\n".encode()
        self.files[f"/{bucket}/{name}/{name}.tif"] = tile.read_bytes()
        return f"/{bucket}/{name}/{name}.tif"

    def add_cover(self, south, west, code):
        name = "".join(corner(south, west))
        codes = np.full((CELLS, CELLS), code, np.uint8)
        tile = write_raster(self.folder / "tile.tif", codes, west, south + 3, 3 / CELLS, nodata=0)
        self.files[f"/cover/v200/2021/map/ESA_WorldCover_10m_2021_v200_{name}_Map.tif"] = (
            tile.read_bytes()
        )
        index = {"features": [{"properties": {"ll_tile": name}}]}
        self.files["/cover/v100/2020/esa_worldcover_2020_grid.geojson"] = json.dumps(index).encode()

    def add_blocked(self, path, values, bounds, crs, mask=None):
        """Add a cloud-optimised tile. Reading a header elsewhere, GDAL would hold the GIL."""
        place = {"crs": crs, "transform": from_bounds(*bounds, *values.shape[::-1])}
        with rasterio.MemoryFile() as memory:
            layout = {"driver": "COG", "count": 1, "dtype": values.dtype}
            layout |= {"compress": "NONE", "overviews": "NONE", "blocksize": 256}
            with memory.open(height=len(values), width=len(values[0]), **layout, **place) as file:
                file.write(values, 1)
                if mask is not None:
                    file.write_mask(mask)
            self.files[path] = memory.read()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _handler(self):
        buckets = self

        class Handler(BaseHTTPRequestHandler):
            def do_HEAD(self):
                self._answer(buckets.files.get(self.path))

            def do_GET(self):
                buckets.requests.append(self.path)
                fault = buckets.faults[self.path].pop() if buckets.faults[self.path] else None
                if fault == "busy":
                    self.send_error(503)
                    return
                body = (
                    b"<html>Please log in</html>"
                    if fault == "page"
                    else buckets.files.get(self.path)
                )
                if body and self.headers["Range"]:
                    self._answer_in_part(body)
                    return
                if not self._answer(body):
                    return
                if fault == "bad record":  # written past the encryption
                    os.write(self.connection.fileno(), b"\x17\x03\x03\x00\x20" + bytes(32))
                else:
                    self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

            def _answer_in_part(self, body):
                first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
                part = body[first : last + 1]
                buckets.bytes_sent += len(part)
                self.send_response(206)
                self.send_header(
                    "Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(body)}"
                )
                self.send_header("Content-Length", str(len(part)))
                self.end_headers()
                self.wfile.write(part)

            def _answer(self, body):
                self.send_response(404 if body is None else 200)
                self.send_header("Content-Length", str(len(body or b"")))
                self.end_headers()
                return body is not None

            def log_message(self, *_):
                pass

        return Handler
