"""A loopback server that answers as FRED and the BLS are documented to, faults included."""

import json
import time
from urllib.parse import parse_qsl, urlsplit

from tests.stand_in import QuietHandler, StandIn

KEY = "0123456789abcdef0123456789abcdef"
FOREVER = "9999-12-31"


class Providers(StandIn):
    """``fred[id]`` has FRED's rows for all time, and ``bls[id]`` the BLS's, newest first."""

    def __init__(self, page=100_000):
        self.fred, self.bls, self.documents = {}, {}, {}
        self.faults, self.requests, self._page = [], [], page
        self.broken = {}  # by FRED id, its reply
        self.locked = lambda series, first_year: False  # at the BLS
        self.wants_contact = False
        outer = self

        class Handler(QuietHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                self._answer(url.path, dict(parse_qsl(url.query)))

            def do_POST(self):
                self._answer(
                    self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                )

            def _answer(self, path, query):
                outer.requests.append((time.monotonic(), path, query))
                if outer.wants_contact and "@" not in self.headers["User-Agent"]:
                    outer.faults.append((403, b"<html>Access Denied</html>"))
                status, body, *headers = (
                    outer.faults.pop(0) if outer.faults else outer._reply(path, query)
                )
                raw = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                for header in [("Content-Length", len(raw)), *headers]:
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(raw)

        super().__init__(Handler)
        self.table = f'\n[sources]\nfred_url = "{self.url}/fred"\nbls_url = "{self.url}/bls"\n'

    def post(self, identifier, day, value, vintage):
        rows = self.fred.setdefault(identifier, [])
        for row in rows:
            if row["date"] == day and row["realtime_end"] == FOREVER:
                row["realtime_end"] = row["realtime_start"]
                row["until"] = vintage
        rows.append(
            {"realtime_start": vintage, "realtime_end": FOREVER, "date": day, "value": str(value)}
        )

    def _reply(self, path, query):
        if path in self.documents:
            return 200, self.documents[path]
        if path == "/bls/timeseries/data/":
            return 200, self._bls(query)
        if query.get("api_key") != KEY:
            return _bad(f"The value {query.get('api_key')} for variable api_key is not registered.")
        if query["series_id"] in self.broken:
            return self.broken[query["series_id"]]
        if (rows := self.fred.get(query["series_id"])) is None:
            return _bad("The series does not exist.")
        first, last = query.get("realtime_start", FOREVER), query.get("realtime_end", FOREVER)
        days = sorted({r["realtime_start"] for r in rows if first <= r["realtime_start"] <= last})
        if path == "/fred/series/vintagedates":
            return 200, self._paged("vintage_dates", days, query)
        if len(days) > 2000:
            return _bad("This exceeds the maximum number of vintage dates allowed (2000).")
        clipped = [
            {**row, "realtime_start": max(row["realtime_start"], first)}
            for row in rows
            if row["realtime_start"] <= last
            and (row["until"] > first if "until" in row else row["realtime_end"] >= first)
            and row["date"] >= query["observation_start"]
        ]
        window = {"realtime_start": first, "realtime_end": last}
        return 200, window | self._paged("observations", clipped, query)

    def _paged(self, field, rows, query):
        offset = int(query["offset"])
        return {"count": len(rows), "offset": offset, field: rows[offset : offset + self._page]}

    def _bls(self, query):
        series, years = (50, 20) if "registrationkey" in query else (25, 10)
        first = int(query["startyear"])
        last = min(int(query["endyear"]), first + years - 1)
        found = [
            {
                "seriesID": name,
                "data": [r for r in self.bls.get(name, []) if first <= int(r["year"]) <= last],
            }
            for name in query["seriesid"][:series]
        ]
        messages = []
        for each in found:
            if self.locked(each["seriesID"], first):
                each["data"] = []
                messages.append(f"Database is locked for Series {each['seriesID']}")
        return {"status": "REQUEST_SUCCEEDED", "message": messages, "Results": {"series": found}}


def _bad(message):
    return 400, {"error_code": 400, "error_message": f"Bad Request.  {message}"}
